import { linesOf } from '../../support/text.js';
import { probeFor, withKeys } from '../probe.js';

// Programs print names with a newline or a backslash each in their own way, so those go through stdin.
const SCRIPT = `sum() { if command -v sha256sum >/dev/null; then sha256sum "$@"; else shasum -a 256 "$@"; fi; }
n=0
for path; do
  shift
  n=$((n + 1))
  [ -f "$path" ] || continue
  case $path in
  *[[:cntrl:]]* | *\\\\*) echo "$(sum <"$path")$n" ;;
  *) set -- "$@" "$path" ;;
  esac
done
[ $# = 0 ] || sum "$@"`;

/** A file's SHA-256, or undefined when it is no regular file or cannot be read. Takes paths from `hostPath`. */
export const hashProbe = probeFor<string | undefined>({
  script: withKeys(SCRIPT),
  tidy: true,
  parse({ stdout }, paths) {
    const hashes = new Map(linesOf(stdout.toString()).map((line) => [line.slice(66), line.slice(0, 64)]));
    return paths.map((path, i) => hashes.get(path) ?? hashes.get(`-${i + 1}`));
  },
});
