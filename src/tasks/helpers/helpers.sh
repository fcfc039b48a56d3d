# shellcheck shell=sh disable=SC2034,SC1090,SC2154
# The helpers of shell tasks. fleet puts config, task_var, get_state, matched, captures and capture before them.

os=$FLEET_TASK_OS
root_dir=$FLEET_TASK_ROOT
task_dir=$FLEET_TASK_DIR
cache_dir=${FLEET_TASK_STATE%/*}
cache_root_dir=$FLEET_TASK_CACHE
project_root_dir=$root_dir story_dir=$task_dir test_root_dir=$cache_root_dir
export os cache_dir cache_root_dir

# A shell cannot write JSON without other programs, so calls are kept as words that end in NUL, after their number.
fleet_call() { printf '%s\000' "$#" "$@" >>"$FLEET_TASK_STATE.calls"; }

os() { printf '%s\n' "$FLEET_TASK_OS"; }
update_state() { fleet_call update_state "$@"; }
run_task() { fleet_call run_task "$@"; }
set_stdout() { fleet_call set_stdout "$@"; }
ignore_error() { fleet_call ignore_error; }
ignore_task_check_error() { fleet_call ignore_check_error; }

ignore_task_error() { ignore_error; }
run_story() { run_task "$@"; }
story_var() { task_var "$@"; }

if [ -f "$root_dir/$fleet_common" ]; then . "$root_dir/$fleet_common"; fi
if [ "$task_dir" != "$root_dir" ] && [ -f "$task_dir/$fleet_common" ]; then
  . "$task_dir/$fleet_common"
fi
