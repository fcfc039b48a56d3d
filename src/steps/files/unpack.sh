# shellcheck shell=sh disable=SC2154
# Unpacks $temp/archive inside $temp, where it can be checked, and only then moves it into $path. Runs under set -e,
# after merge.sh.

need() {
  command -v "$1" >/dev/null || refuse "the host has no $1, which this archive needs: install it with host.package()"
}

check_names() {
  ! grep -E '(^|/)\.\.(/|$)' names >&2 || refuse 'the archive has names that lead out of the directory'
}

extract() {
  mkdir tree
  case $(od -An -tx1 -N6 archive | tr -d ' \n') in
  504b*)
    extract_zip
    return
    ;;
  1f8b*) filter=gzip ;;
  425a68*) filter=bzip2 ;;
  fd377a585a00) filter=xz ;;
  28b52ffd*) filter=zstd ;;
  *) filter= ;;
  esac
  if [ -n "$filter" ]; then
    need "$filter"
    # For these two, 2 is a warning, as of padding after the data. tar then judges the result.
    "$filter" -dc <archive >plain || case $filter:$? in gzip:2 | xz:2) ;; *) exit 1 ;; esac
    mv -f plain archive
  fi
  if ! tar -tf archive >names || [ ! -s names ]; then refuse 'it is not a tar or zip archive, or is damaged'; fi
  check_names
  tar -xof archive -C tree
  # Some versions of tar make a hard link to any file, which then has more names than are found here.
  find tree ! -type d -links +1 -exec stat -c '%i %h' {} + >links
  sort links | uniq -c | while read -r found _ names; do
    [ "$found" = "$names" ] || refuse 'the archive has a hard link to a file outside it'
  done
}

extract_zip() {
  need unzip
  unzip -l archive >listing || [ $? = 1 ]
  sed -nE 's/^ *[0-9]+ +[0-9-]+ +[0-9:]+ +//p' listing | tr '\134' / >names
  check_names
  unzip -q -o archive -d tree >&2 && code=0 || code=$?
  made_on_unix || split_backslashes
  # unzip gives a folder whose name ends in a backslash the mode of a file.
  find tree -type d ! -perm -100 -exec chmod +x {} \;
  # 1 is a warning, as of backslashes in the names, but may also mean that a file was left out.
  [ "$code" = 0 ] || [ "$code" = 1 ] || exit "$code"
  [ "$code" = 0 ] || [ $(($(find tree ! -type d | wc -l))) -ge $(($(grep -v '/$' names | sort -u | wc -l))) ] ||
    refuse 'unzip left out some of the files'
}

# There a backslash is a character like any other. The central directory's first entry names the system.
made_on_unix() {
  # shellcheck disable=SC2046
  set -- $(tail -c 6 archive | od -An -tu1)
  [ "$(od -An -tx1 -j $(($1 + ($2 << 8) + ($3 << 16) + ($4 << 24))) -N6 archive 2>/dev/null | tr -d ' \n' |
    cut -c1-8,11-12)" = 504b010203 ]
}

# busybox's unzip leaves the backslashes of Windows in the names.
split_backslashes() {
  for item in tree/*\\* tree/.*\\*; do
    exists "$item" || continue
    rest=${item#tree/} folder=tree
    while [ "${rest#*\\}" != "$rest" ]; do
      folder=$folder/${rest%%\\*}
      rest=${rest#*\\}
      is_folder "$folder" || mkdir "$folder"
    done
    if [ -z "$rest" ]; then
      rm -rf "$item"
    else
      ! exists "$folder/$rest" || refuse "the archive has ${folder#tree/}/$rest twice"
      mv "$item" "$folder/$rest"
    fi
  done
}

strip_level() {
  mkdir inner
  for top in tree/* tree/.[!.]* tree/..?*; do
    if is_folder "$top"; then walk move_items "$PWD/$top" "$PWD/inner"; fi
  done
  rm -rf tree
  mv inner tree
  [ -n "$(ls -A tree)" ] || refuse 'strip leaves nothing of the archive'
}

# Whether the folder $1 of $path is one that all programs share.
is_common() {
  case $(cd -P "$path/$1" && pwd) in
  / | /opt | /srv | /home | /mnt | /media | /tmp | /usr/src | /etc/opt | /var/opt | /var/tmp | /var/local | /usr/local) ;;
  /usr/local/bin | /usr/local/sbin | /usr/local/etc | /usr/local/games | /usr/local/include) ;;
  /usr/local/lib | /usr/local/lib64 | /usr/local/libexec | /usr/local/share | /usr/local/src) ;;
  *) return 1 ;;
  esac
}

# Whether the folder $1 of $path is not a common one, and holds nothing but the names in the file $2. Further arguments
# are tests for find that say what counts.
is_own() (
  folder=$1 list=$2
  shift 2
  is_folder "$path/$folder" && ! is_common "$folder" && [ -z "$({
    (cd "$path" && find "$folder" \( -name '.fleet-*' -o -name lost+found \) -prune -o "$@" -print)
    printf '.\n.\n'
    sed -n -e :again -e p -e 's|/[^/]*$||' -e 't again' "$list" "$list"
  } | sort | uniq -u | head -n 1)" ]
)

# In a folder that holds other things too, the owner and the mode are for the archive's own topmost names.
give_to_topmost() {
  uncovered=
  for item in tree/* tree/.[!.]* tree/..?*; do
    name=./${item#tree/}
    if is_file "$item"; then
      set -- "$@" "$path/$name"
      uncovered=yes
    elif is_folder "$item"; then
      if ! exists "$path/$name" || is_own "$name" names; then set -- "$@" "$path/$name"; else uncovered=yes; fi
    fi
  done
  # Unless the archive has folders of its own to take them, they were most likely meant for $path.
  [ -z "$uncovered" ] || is_common . || echo "$kept_mark"
  # Until it has its mode, what is new is open to nobody else.
  [ -z "$top_mode" ] || find tree/. ! -name . -prune ! -type l -exec chmod go-rwx {} +
  merge "$temp/tree" "$path"
  [ $# = 0 ] || give_folders "$@"
  [ $# = 0 ] || [ -z "$top_mode" ] || chmod "$top_mode" "$@"
}

# Folders that an earlier archive made have kept their owner in the merge.
give_folders() {
  [ -z "$account" ] || find "$@" -type d -exec chown "$account" {} +
}

# The record lists the archive's files. That of an archive whose files are being replaced no longer holds.
settle() {
  find tree -name '.fleet-unpacked-*' -prune -exec rm -rf {} +
  (cd tree && find . ! -type d ! -path '*[[:cntrl:]]*') >record
  (cd tree && find .) >names
  chmod 600 record
  trap unlock EXIT
  lock "$path"
  walk : "$temp/tree" "$path"
  for other in "$path"/.fleet-unpacked-*; do
    if [ -f "$other" ] && [ -n "$(sort "$other" record | uniq -d)" ]; then rm -f "$other"; fi
  done
  if [ -z "$account$top_mode" ]; then
    merge "$temp/tree" "$path"
  elif is_own . names; then
    give_to_path
    merge "$temp/tree" "$path"
    give_folders "$path/."
  elif [ -n "$path_differs" ] || is_common .; then
    give_to_topmost
    record=$shared_record
  else
    merge "$temp/tree" "$path"
  fi
  mv -f record "$path/$record"
}
