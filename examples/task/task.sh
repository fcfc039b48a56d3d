# shellcheck shell=sh
echo "The limit is $(config limit.percent)%"
