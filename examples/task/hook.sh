# shellcheck shell=sh
set_stdout "Disks of $(uname -n), which runs $(os)"
config paths | while read -r path; do
  run_task measure path "$path"
done
