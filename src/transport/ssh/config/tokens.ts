import { FleetError } from '../../../support/errors.js';

export type Tokens = Record<string, string>;

/** Expands `%h` and its kin, and with `variables` also `${NAME}`. */
export function expandTokens(text: string, tokens: Tokens, place?: string, variables = false): string {
  return text.replace(/%(.?)|\$\{([^}]*)\}/gs, (whole, token?: string, variable?: string) => {
    if (variable !== undefined && !variables) return whole;
    const value = variable === undefined ? (token === '%' ? '%' : tokens[token ?? '']) : process.env[variable];
    if (value !== undefined) return value;
    if (variable !== undefined) throw new FleetError(`${whole} is not set`, { place, remedy: 'Export it.' });
    throw new FleetError(`${whole} means nothing here`, { place, remedy: 'Write %% for a percent sign.' });
  });
}

/** For `User` and `SetEnv`, which only OpenSSH 10 expands. A value that it would refuse is meant for an older one, as it is. */
export function expandIfTokens(text: string, tokens: Tokens, place?: string): string {
  const known = [...text.matchAll(/%(.?)/gs)].every(([, token = '']) => token === '%' || Object.hasOwn(tokens, token));
  return known ? expandTokens(text, tokens, place, true) : text;
}
