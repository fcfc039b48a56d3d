# shellcheck shell=sh disable=SC2154
# Gets $url. It goes to the client on stdin, since any user can see a process's arguments.

# Writes the body to stdout, within $seconds if that is set.
fetch() {
  if command -v curl >/dev/null; then
    printf 'url = "%s"\n' "$url" |
      curl -fsSLg --connect-timeout 30 --speed-limit 1 --speed-time 120 ${seconds:+--max-time "$seconds"} -K -
  elif ! command -v wget >/dev/null; then
    echo 'the host has neither curl nor wget: install one with host.package()' >&2
    return 127
  elif wget --version >/dev/null 2>&1; then
    printf '%s\n' "$url" | wget -nv --no-hsts -t 1 -T "${seconds:-120}" -O - -i -
  elif [ -n "$secret" ]; then
    echo "the URL holds a secret, which busybox's wget would show in its arguments: install curl" >&2
    return 1
  elif [ -n "$seconds" ]; then
    timeout "$seconds" wget -q -O - "$url"
  else
    wget -q -O - "$url"
  fi
}

digest() {
  if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi
}
