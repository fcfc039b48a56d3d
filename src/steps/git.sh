# shellcheck shell=sh disable=SC2154
# Brings the working copy at $path to a commit of $url. Runs under set -e.

refuse() {
  echo "$1" >&2
  exit 1
}

# Prints what is here, a fact to a line, and writes nothing.
look() {
  command -v git >/dev/null || refuse "the host has no git: install it with host.package('git')"
  if [ ! -e "$path/.git" ]; then
    [ ! -e "$path" ] || { [ -d "$path" ] && [ -z "$(ls -A "$path")" ]; } ||
      refuse "$path is not empty, and is not a git working copy"
    return
  fi
  cd "$path" || exit
  edits=$(git status --porcelain --untracked-files=no --ignore-submodules)
  [ -z "$edits" ] || printf '%s\n' "$edits" | sed 's/^.../edited /'
  echo "head $(git rev-parse -q --verify HEAD || :)"
  echo "branch $(git symbolic-ref -q HEAD || :)"
  printf 'origin %s\n' "$(git config remote.origin.url || :)"
  [ -f .gitmodules ] || return 0
  if git submodule status --recursive | grep -q '^[-+]'; then echo 'submodules stale'; fi
  # shellcheck disable=SC2016
  git submodule -q foreach --recursive '
    git status --porcelain --untracked-files=no --ignore-submodules | while IFS= read -r line; do
      printf "submodule-edited %s/%s\n" "$displaypath" "${line#???}"
    done
    recorded=$(git -C "$toplevel" rev-parse -q --verify "HEAD:$sm_path") || exit 0
    [ "$recorded" != "$(git rev-parse HEAD)" ] || exit 0
    echo "submodules stale"
    own=$(git rev-list -n 1 --ignore-missing HEAD --not "$recorded" --remotes --tags --glob="refs/fleet/*" --)
    [ -z "$own" ] || printf "submodule-commits %s\n" "$displaypath"'
}

# The checkout of `git submodule update` overwrites ignored files, so those that are there already are moved first.
update_submodules() {
  git submodule -q sync --recursive
  # shellcheck disable=SC2016
  [ -n "$force" ] || git submodule -q foreach --recursive '
    [ "$sha1" != "$(git rev-parse HEAD)" ] || exit 0
    git cat-file -e "$sha1" 2>/dev/null || git fetch -q --no-recurse-submodules || :
    git cat-file -e "$sha1" 2>/dev/null || git fetch -q --no-recurse-submodules origin "$sha1" || exit 0
    git checkout -q --no-overwrite-ignore --detach "$sha1" --'
  git submodule -q update --init --recursive ${force:+--force}
  git submodule -q foreach --recursive 'git update-ref refs/fleet/deployed HEAD'
}

# Prints a commit that was made here, and that no ref would hold after the checkout.
stranded() {
  set --
  git symbolic-ref -q HEAD >/dev/null || set -- HEAD
  [ -z "$branch" ] || ! git show-ref -q --verify "refs/heads/$branch" || set -- "$@" "refs/heads/$branch"
  [ $# = 0 ] || git rev-list -n 1 "$@" --not --remotes --tags --glob='refs/fleet/*' --exclude="$branch" --branches --
}

update() {
  [ -e "$path/.git" ] || git -c init.defaultBranch=main init -q "$path"
  cd "$path" || exit
  git config remote.origin.url "$url"
  git config remote.origin.fetch >/dev/null || git config remote.origin.fetch '+refs/heads/*:refs/remotes/origin/*'
  # Asked before the fetch too, which forgets the commits that a forced push has dropped.
  own=$(stranded)
  git fetch -q --force --tags --no-recurse-submodules origin '+refs/heads/*:refs/remotes/origin/*' --prune
  git cat-file -e "$commit^{commit}" 2>/dev/null || git fetch -q origin "${source:-$commit}" ||
    refuse "the repository has no branch, tag or commit $commit"
  if [ -z "$force" ] && [ -n "$own" ] && [ -n "$(stranded)" ]; then
    refuse "$path has commits of its own, such as $own: push them, or add force: true to drop them"
  fi
  if [ -n "$branch" ]; then set -- -B "$branch"; else set -- --detach; fi
  git checkout -q --no-overwrite-ignore ${force:+--force} "$@" "$commit^{commit}" --
  git update-ref refs/fleet/deployed HEAD
  [ -z "$branch" ] || git branch -q --set-upstream-to "origin/$branch"
  [ ! -f .gitmodules ] || update_submodules
  git rev-parse HEAD
}
