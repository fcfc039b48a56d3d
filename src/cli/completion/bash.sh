# shellcheck shell=bash
# fleet's completion for bash. In ~/.bashrc: eval "$(fleet completion bash)"
_fleet() {
  local kind word
  COMPREPLY=()
  {
    read -r kind
    while read -r word _; do COMPREPLY+=("$word"); done
  } < <("${1/#\~\//$HOME/}" completion --query -- "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
  # bash 3 has no compopt, and offers files whenever nothing else fits.
  if [[ $kind == words ]]; then compopt +o default 2>/dev/null; fi
  return 0
}
complete -o default -F _fleet fleet
