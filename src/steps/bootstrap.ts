import { linesOf } from '../support/text.js';
import { StepFailure } from './failure.js';
import { ensureSystemPackages } from './packages/converge.js';
import { Driver } from './packages/driver.js';
import { PackageIndex } from './packages/package-index.js';
import { packageProbe } from './packages/system.js';
import { loginProbe, singleProbe } from './probe.js';
import { type Step, type StepContext, type StepResult, stateStep } from './step.js';

/** Prints what is missing, by the name that its package has under every manager. */
const missingProbe = singleProbe(
  `for program in bash tar curl; do command -v $program >/dev/null || echo $program; done
  for bundle in /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt /etc/ssl/ca-bundle.pem /etc/ssl/cert.pem; do
    [ ! -s $bundle ] || exit 0
  done
  echo ca-certificates`,
  ({ stdout }) => linesOf(stdout.toString()),
);

// Where cloud-init is installed but no boot has started it, as in a container, waiting would never end.
const cloudInitProbe = singleProbe(
  `command -v cloud-init >/dev/null &&
  { [ -d /run/cloud-init ] || ! PYTHONDONTWRITEBYTECODE=1 cloud-init status | grep -q 'status: not'; }`,
  ({ code }) => code === 0,
);

/** Readies a machine that has just booted for the first time. */
export function bootstrapStep(): Step<StepResult> {
  return stateStep({ title: 'bootstrap', options: { timeout: '30m' } }, async (context) => {
    const local = context.host.transport === 'local';
    if (!local && (await context.probe(cloudInitProbe))) await waitForCloudInit(context);
    const [missing, { uid }] = await Promise.all([context.probe(missingProbe), context.probe(loginProbe)]);
    if (missing.length === 0 && (local || uid !== 0)) return;

    const { manager } = await context.probe(packageProbe('bash'));
    const lacking = `the host lacks ${missing.join(', ')}`;
    if (!manager) {
      if (missing.length === 0) return;
      throw new StepFailure(`${lacking}, and has no package manager that fleet knows`, {
        remedy: 'Add what is missing to its image, or leave out --bootstrap: steps need only sh.',
      });
    }
    if (uid !== 0) throw new StepFailure(`${lacking}, and installing needs root`, { remedy: 'Use --sudo.' });

    const driver = new Driver(context, manager);
    await driver.waitForLock();
    // A rolling system's index is refreshed only together with an upgrade.
    if (!manager.index?.rolling) {
      if (context.dryRun) context.note('would refresh the package index');
      else await new PackageIndex(driver).refresh({ mayFail: true });
    }
    // Whoever had the lock may have been installing the same things.
    const wanted = await context.probe(missingProbe);
    // SUSE's package of the usual name holds the tools and no certificates.
    const names = wanted.map((name) => (manager.program === 'zypper' ? name.replace(/^ca-.*/, '$&-mozilla') : name));
    if (names.length === 0) return;
    await ensureSystemPackages(context, names, {});
    const left = context.dryRun ? [] : await context.probe(missingProbe);
    if (left.length > 0) context.warn(`the host still lacks ${left.join(', ')}, though its package is installed`);
  });
}

async function waitForCloudInit(context: StepContext): Promise<void> {
  context.note('waiting for cloud-init');
  const command = { command: 'cloud-init status --wait', env: { PYTHONDONTWRITEBYTECODE: 1 } };
  const { code } = await context.query(command, { quiet: true });
  // It has ended all the same, and the scenario may be just what mends the host.
  if (code !== 0) context.note(`cloud-init ended with exit code ${code}: see cloud-init status --long on the host`);
}
