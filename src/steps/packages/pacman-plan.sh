# shellcheck shell=sh disable=SC2154
# Prints what installing the arguments would do: lines "install NAME" and "remove NAME".
database=${index:-$(pacman-conf DBPath)}

# pacman would install every member of a group.
for name; do
  if pacman --dbpath "$database" -Sgq "$name" >/dev/null 2>&1 && ! pacman --dbpath "$database" -Si "$name" >/dev/null 2>&1; then
    echo "$name is a group: give the names of its packages" >&2
    exit 1
  fi
done
incoming=$(pacman --dbpath "$database" -Sp --needed --print-format %n "$@") || { echo "$incoming" >&2 && exit 1; }
for name in $incoming; do echo "install $name"; done

# The names that the packages of a listing answer to.
provided() {
  sed -n 's/^Name *://p; s/^Provides *://p' | tr ' ' '\n' | sed 's/=.*//' | grep -vx -e '' -e None
}

# -p does not look for conflicts. Without -p, and with no input, pacman answers no to each question, and so stops at the
# first conflict or else before it begins. It works on a copy, from which each conflicting package is taken to find the next.
copy=$(mktemp -d) || exit
trap 'rm -rf "$copy"' EXIT
cp -RL "$database/local" "$copy" && ln -s "$database/sync" "$copy" || exit
while
  said=$(pacman --dbpath "$copy" --logfile /dev/null --confirm -S --needed "$@" 2>&1 </dev/null)
  rival=$(printf '%s\n' "$said" | sed -n 's/.* are in conflict.* Remove \([^ ]*\)? .*/\1/p')
  [ -n "$rival" ]
do
  echo "remove $rival"
  # pacman fails rather than remove a dependant, unless one of the new packages stands in for the rival.
  # shellcheck disable=SC2086
  if ! pacman -Rp "$rival" >/dev/null 2>&1 &&
    ! pacman --dbpath "$database" -Si $incoming | provided | grep -qxF "$(pacman -Qi "$rival" | provided)"; then
    echo "it would remove $(pacman -Rcp --print-format %n "$rival" | sort | paste -sd , - | sed 's/,/, /g')" >&2
    exit 1
  fi
  rm -r "$copy/local/$(pacman -Q "$rival" | tr ' ' -)" || exit
done
# It asks nothing about a conflict between two of the new packages.
case $said in *'unresolvable package conflicts'*) printf '%s\n' "$said" >&2 && exit 1 ;; esac
