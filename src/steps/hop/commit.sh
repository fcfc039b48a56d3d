# shellcheck shell=sh disable=SC2154
# Moves $temp/tree/$name, which has arrived whole, to $to, or with $inside set, into it. A tree is merged with what is there.

set -e
export LC_ALL=C
unset CDPATH
temp=$(cd "$temp" && pwd)
trap 'unlock; rm -rf "$temp"' EXIT
folder=${temp%/*}
tree=$temp/tree
find "$tree" -type d ! -perm -200 -exec chmod u+w {} +
if [ -z "$inside" ] && [ -d "$to" ] && [ -d "$tree/$name" ]; then
  tree=$tree/$name
elif [ ! -d "$to" ] && [ "$name" != "${to##*/}" ]; then
  mv "$tree/$name" "$tree/${to##*/}"
fi
lock "$folder/"
merge "$tree" "$folder/"
