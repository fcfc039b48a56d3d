# shellcheck shell=sh disable=SC1090,SC2154
# Prints a line for each fact: its name, a space, its value. On a recent Linux the only program it starts is ip.

ID='' VERSION_ID=''
for file in /etc/os-release /usr/lib/os-release; do
  [ -r "$file" ] && . "$file" && break
done
if [ -d /proc/sys/kernel ]; then
  printf 'os %s\nversion %s\n' "${ID:-linux}" "$VERSION_ID"
  read -r name </proc/sys/kernel/hostname
  { read -r arch </proc/sys/kernel/arch; } 2>/dev/null || arch=$(uname -m)
  read -r _ kilobytes _ </proc/meminfo
  printf 'hostname %s\narch %s\nmemory %s\n' "$name" "$arch" $((kilobytes * 1024))
  cpus=0
  while read -r word _; do
    case $word in cpu) ;; cpu*) cpus=$((cpus + 1)) ;; *) break ;; esac
  done </proc/stat
  echo "cpus $cpus"
else
  printf 'os %s\nversion %s\n' "${ID:-$(uname -s)}" "${VERSION_ID:-$(uname -r)}"
  printf 'hostname %s\narch %s\n' "$(uname -n)" "$(uname -m)"
  printf 'cpus %s\nmemory %s\n' "$(sysctl -n hw.ncpu)" "$(sysctl -n hw.memsize || sysctl -n hw.physmem)"
fi

if command -v ip >/dev/null; then
  ip -o addr
elif [ -r /proc/net/fib_trie ]; then
  while read -r first second third; do
    [ "$first $second $third" = '/32 host LOCAL' ] && echo " inet $above"
    above=$second
  done </proc/net/fib_trie
  [ ! -r /proc/net/if_inet6 ] || while read -r digits _; do echo " inet6 $digits"; done </proc/net/if_inet6
else
  ifconfig -a
fi
