# shellcheck shell=sh
# Prints the service manager's name, then for each argument a line "=" and what is known of that service, in systemd's terms.

if [ -d /run/systemd/system ]; then
  echo systemd
  for name; do
    echo '='
    shown=$(systemctl show -p Id -p LoadState -p ActiveState -p SubState -p UnitFileState -p NeedDaemonReload \
      -p FragmentPath -p ConditionResult -p ConditionTimestampMonotonic -p Result -p Type -p RemainAfterExit \
      -p WantedBy -p RequiredBy -p TriggeredBy "$name" 2>&1) || printf 'Trouble='
    printf '%s\n' "$shown"
    case $shown in
    *ActiveState=inactive*) ! systemctl cat "$name" 2>/dev/null | grep -Eq '^(Exec)?Condition' || echo Conditional=yes ;;
    esac
    # Of a unit made from an init script, only is-enabled knows.
    case $shown in
    *UnitFileState=generated* | *UnitFileState=bad*) echo "UnitFileState=$(systemctl is-enabled "$name" 2>/dev/null)" ;;
    esac
  done
  exit 0
fi

openrc_state() {
  rc-service "$1" status >/dev/null 2>&1
  case $? in
  0) echo ActiveState=active ;;
  # Stopped, which after a start is a failure.
  3) echo ActiveState=failed ;;
  4) echo ActiveState=deactivating ;;
  8) echo ActiveState=activating ;;
  # "Inactive": it has started, and waits for something such as a link.
  16) printf '%s\n' ActiveState=active SubState=waiting ;;
  # Crashed, or without its supervisor: it must be stopped before it can be started.
  32 | 64) echo ActiveState=crashed ;;
  *) echo ActiveState=unknown ;;
  esac
  for link in /etc/runlevels/*/"$1"; do
    # Debian keeps disabled services in the runlevel "off".
    [ ! -e "$link" ] || [ "$link" = "/etc/runlevels/off/$1" ] || echo UnitFileState=enabled
  done
}

# A script without "status" may exit with any code, 0 and 3 included. It gives the same answer to a verb that no script has.
# So does one that exits 0 before it reads its verb, as when its package is removed. It then never shows its usage.
lacks_status() {
  if grep -Eq '(^|;;| in )[[:space:]]*\(?([^[:space:]|#]+ *\| *)*.?status.? *[|)]' "$1"; then
    [ "${2##* }" = 0 ] && grep -qi '^[^#]*usage' "$1" || return
  fi
  [ "$2" = "$({ "$1" no-such-verb 2>&1; echo " $?"; } | sed s/no-such-verb/status/g)" ]
}

sysv_state() {
  answer=$("/etc/init.d/$1" status 2>&1; echo " $?")
  code=${answer##* }
  ! lacks_status "/etc/init.d/$1" "$answer" || code=4
  case $code in
  0) echo ActiveState=active ;;
  # Dead or not running, which after a start is a failure.
  1 | 2 | 3) echo ActiveState=failed ;;
  *) echo ActiveState=unknown ;;
  esac
  for link in /etc/rc[2-5S].d/S[0-9][0-9]"$1"; do
    [ ! -e "$link" ] || echo UnitFileState=enabled
  done
}

if command -v rc-service >/dev/null; then manager=openrc; else manager=sysv; fi
echo $manager
for name; do
  echo '='
  if [ $manager = openrc ]; then rc-service --exists "$name"; else [ -x "/etc/init.d/$name" ]; fi || continue
  printf '%s\n' LoadState=loaded UnitFileState=disabled
  if [ $manager = openrc ]; then openrc_state "$name"; else sysv_state "$name"; fi
done
