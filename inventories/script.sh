#!/bin/sh
# Any program that prints hosts is an inventory. Try: fleet hosts --hosts inventories/script.sh --tags rack==b
set -eu

echo 'host,name,tags,rack'
number=0
for rack in a b; do
  for slot in 1 2; do
    number=$((number + 1))
    echo "198.51.100.$number,worker-$rack$slot,worker,$rack"
  done
done
