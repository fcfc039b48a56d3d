# shellcheck shell=sh
set -e
path=$(task_var path)
report=$(df -P -- "$path")
used=$(printf '%s\n' "$report" | awk 'NR == 2 { print $5 + 0 }')
printf '%s is %s%% full\n' "$path" "$used"
update_state "$path" "$used"
