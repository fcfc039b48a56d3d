# shellcheck shell=sh
# Prints the service manager's name, then for each argument a line "=" and what is known of that service.

if [ -d /run/systemd/system ]; then
  echo systemd
  for name; do
    echo '='
    shown=$(systemctl show -p Id -p LoadState -p ActiveState -p SubState -p UnitFileState -p NeedDaemonReload "$name" 2>&1) ||
      printf 'Trouble='
    printf '%s\n' "$shown"
    # Of a unit made from an init script, only is-enabled knows.
    case $shown in
    *UnitFileState=generated* | *UnitFileState=bad*) echo "UnitFileState=$(systemctl is-enabled "$name" 2>/dev/null)" ;;
    esac
  done
  exit 0
fi

if command -v rc-service >/dev/null; then manager=openrc; else manager=sysv; fi
echo $manager
for name; do
  echo '='
  if [ $manager = openrc ]; then
    rc-service --exists "$name" || continue
    rc-service "$name" status >/dev/null 2>&1
  else
    [ -x "/etc/init.d/$name" ] || continue
    "/etc/init.d/$name" status >/dev/null 2>&1
  fi
  case $? in
  0) echo ActiveState=active ;;
  # The one code that surely means "not running", which after a start is a failure.
  3) echo ActiveState=failed ;;
  # OpenRC's "crashed": it must be stopped before it can be started.
  32) echo ActiveState=crashed ;;
  *) echo ActiveState=inactive ;;
  esac
  echo LoadState=loaded
  echo UnitFileState=disabled
  for link in /etc/runlevels/*/"$name" /etc/rc[2-5].d/S[0-9][0-9]"$name"; do
    [ ! -e "$link" ] || echo UnitFileState=enabled
  done
done
