import { isSecretName } from '../../../inventory/secret-names.js';
import { remember } from '../../../support/collections.js';
import type { StepContext } from '../../step.js';

/** For an expression that is undefined because its value is a secret, the scenario's code that gives that secret. */
export type SecretOf = (expression: string) => string | undefined;

export function secretsBehind({ host, secrets }: StepContext): SecretOf {
  const prefix = `${host.name}.`;
  const known = new Map<string, string | undefined>();
  function find(expression: string): string | undefined {
    const path = expression.replace(/^(host\.)?tags\./, '');
    const last = path.slice(path.lastIndexOf('.') + 1);
    let name = [prefix + path, path].find((one) => secrets.has(one));
    // In a loop, `user.password` stands for a path such as users.0.password.
    if (name === undefined && last !== path && isSecretName(last))
      name = secrets.names().find((one) => one.startsWith(prefix) && one.endsWith(`.${last}`));
    if (name === undefined) return undefined;
    return name.startsWith(prefix)
      ? `run.secret(host.name + '.${name.slice(prefix.length)}')`
      : `run.secret('${name}')`;
  }
  return (expression) => remember(known, expression, () => find(expression));
}
