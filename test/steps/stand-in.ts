import { onTestFinished } from 'vitest';
import { quote } from '../../src/support/quote.js';

/**
 * For programs that cannot run here: puts scripts of these names first on the host's PATH until the test ends.
 * Resolves to a function that gives the calls made so far.
 */
export async function standIn(rig, scripts) {
  const paths = Object.keys(scripts).map((name) => `/usr/bin/${name}`);
  const writes = Object.entries(scripts).map(([name, body]) => {
    const text = `#!/bin/sh\necho "${name} $*" >>/tmp/calls\n${body}\n`;
    return `printf %s ${quote(text)} >/usr/bin/${name}; chmod +x /usr/bin/${name}`;
  });
  await rig.sh(`: >/tmp/calls\n${writes.join('\n')}`);
  onTestFinished(() => rig.sh(`rm -f ${paths.join(' ')}`));
  return async () => (await rig.sh('cat /tmp/calls; : >/tmp/calls')).split('\n').filter(Boolean);
}
