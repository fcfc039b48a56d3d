# shellcheck shell=sh disable=SC2154
# Functions that hide the differences between dnf5, dnf 4 and yum. It follows dnf-flavor.sh.

# dnf5 cannot be told not to wait for its lock. It says when it does, before it has touched anything, and is then ended.
without_waiting() {
  { {
    sh -c 'echo "$$" >&2; exec "$@"' sh "$@" 2>&1 >&3 3>&-
    echo "fleet: exit code $?"
  } | {
    read -r pid
    while IFS= read -r line; do
      case $line in
      *'fleet: exit code '*) exit "${line##* }" ;;
      'Waiting for a lock'*) kill "$pid" ;;
      esac
      printf '%s\n' "$line" >&2
    done
    exit 1
  }; } 3>&1
}

run() {
  [ -z "$index" ] || set -- "--setopt=cachedir=$index" "--setopt=logdir=$index" "$@"
  if [ "$flavor" = dnf5 ]; then
    without_waiting "$program" "$@"
  else
    "$program" --setopt=exit_on_lock=True "$@"
  fi
}

# order ANSWER VERB TARGET...: with $newest, an older version will not do. An install takes no orphans with it.
order() {
  [ "$flavor" = yum ] || [ -z "$newest" ] || set -- "$@" --best
  [ "$2" = remove ] || set -- "$@" --setopt=clean_requirements_on_remove=False
  run "$@"
}

# Answering no is exit code 1 too, but comes after the table. Only if there is no other way may a plan remove packages.
plan() {
  for erasing in '' --allowerasing; do
    said=$(order --assumeno "$@" $erasing 2>&1) && return
    case $said in *'Transaction Summary'*) printf '%s\n' "$said" && return ;; esac
    if [ "$flavor" = yum ] || [ "$1" = remove ]; then break; fi
  done
  printf '%s\n' "$said" >&2
  return 1
}

# Prints NAME.ARCH and the version of each.
offered() {
  if [ "$flavor" = yum ]; then
    run -y -q list --showduplicates "$@" || :
  else
    run -y repoquery --queryformat '%{name}.%{arch} %{epoch}:%{version}-%{release}\n' "$@"
  fi
}

mark() {
  case $flavor in
  dnf5) run -y mark user "$@" ;;
  dnf4) run -y --disableexcludes=all mark install "$@" ;;
  # yum has no command for it. The files are hard links to each other, and sed replaces the one that it edits.
  yum) rpm -q --qf '%{NAME}-%{VERSION}-%{RELEASE}-%{ARCH}\n' "$@" | while read -r package; do
    sed -i s/dep/user/ /var/lib/yum/yumdb/*/*-"$package"/reason
  done ;;
  esac
}

# yum's install never goes back to an older version.
downgrade() {
  [ "$flavor" = yum ] || return 0
  for target; do
    rpm -q "$(echo "$target" | sed 's/-[0-9]*:/-/')" >/dev/null || run -y downgrade "$target" || return
  done
}
