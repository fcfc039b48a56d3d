import { lastWords, StepFailure } from '../failure.js';
import { getUrl, URL_FIELD } from '../files/fetch.js';
import { checkOptions, checkValue, type Fields, is } from '../options.js';
import type { Step, StepResult } from '../step.js';
import { ASSERT_FIELDS, type AssertOptions, assertion } from './assertion.js';

export interface AssertHttpOptions extends AssertOptions {
  /** Text that the body must hold. */
  contains?: string;
  /** A pattern that the body must match. */
  match?: RegExp;
}

const HTTP_FIELDS: Fields<AssertHttpOptions> = { ...ASSERT_FIELDS, contains: is.filled, match: is.regExp };
const REQUEST_SECONDS = 10;

export function assertPort(port: number, options: AssertOptions = {}): Step<StepResult> {
  checkValue('the port', port, is.port);
  checkOptions(options, ASSERT_FIELDS);
  // A socket's own address comes first, and 0A is the state of one that listens.
  const listener = `^ *[0-9]*: [0-9A-F]*:${port.toString(16).toUpperCase().padStart(4, '0')} [0-9A-F:]* 0A `;
  return assertion(`assert.port ${port}`, options, async (context) => {
    const { code } = await context.inspect(`[ -e /proc/net/tcp ] || exit 3\ngrep -qs '${listener}' /proc/net/tcp*`);
    if (code === 3) throw new StepFailure('the host has no /proc/net/tcp', { remedy: 'Use host.exec() with nc.' });
    return code === 0 ? undefined : `nothing listens on TCP port ${port}`;
  });
}

export function assertHttp(url: string, options: AssertHttpOptions = {}): Step<StepResult> {
  checkValue('the URL', url, URL_FIELD);
  checkOptions(options, HTTP_FIELDS);
  const { contains, match } = options;
  return assertion(`assert.http ${url.replace(/\/\/[^/?#]*@/, '//')}`, options, async (context) => {
    const output = await getUrl(context, url, REQUEST_SECONDS);
    if (output.code !== 0) return lastWords(output, (text) => context.secrets.mask(text)) || 'there is no answer';
    const body = output.stdout.toString();
    if (contains !== undefined && !body.includes(contains)) return `the body lacks ${JSON.stringify(contains)}`;
    return match && body.search(match) < 0 ? `the body does not match ${match}` : undefined;
  });
}
