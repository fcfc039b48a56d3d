import type { StepResult } from '../step.js';
import type { AssertOptions } from './assertion.js';
import { type AssertHttpOptions, assertHttp, assertPort } from './network.js';
import { type AssertProcessOptions, assertProcess } from './process.js';

export interface AssertSteps {
  /** Checks that change nothing, made on the host itself. One that does not hold fails the build. */
  readonly assert: {
    /**
     * A process of this name is running.
     *
     * @example
     * host.assert.process('nginx', { pidFile: '/run/nginx.pid' });
     */
    process(name: string, options?: AssertProcessOptions): Promise<StepResult>;
    /**
     * Something listens on this TCP port, at any address.
     *
     * @example
     * host.assert.port(5432, { within: '30s' });
     */
    port(port: number, options?: AssertOptions): Promise<StepResult>;
    /**
     * The host gets this URL, after any redirects, with no error status and within 10 seconds.
     *
     * @example
     * host.assert.http('http://127.0.0.1/health', { contains: 'ok', within: '30s' });
     */
    http(url: string, options?: AssertHttpOptions): Promise<StepResult>;
  };
}

export const assert = { process: assertProcess, port: assertPort, http: assertHttp };
