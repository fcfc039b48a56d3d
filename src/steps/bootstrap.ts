import { type Step, type StepResult, stateStep } from './step.js';

/** Readies a machine that has just booted for the first time. */
export function bootstrapStep(): Step<StepResult> {
  return stateStep({ title: 'bootstrap', options: {} }, async (context) => {
    await context.query({ command: '! command -v cloud-init >/dev/null || cloud-init status --wait' });
  });
}
