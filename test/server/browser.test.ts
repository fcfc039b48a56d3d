import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hasSshLab, startSshLab } from '../lab/ssh.js';
import { has } from '../support/needs.js';
import { site, soon, TOKEN } from './server.js';

const HOSTILE = `<img src=x onerror="document.title='pwned'">"'`;

describe.skipIf(!has('the web page', { chromium: 'chromium' }) || !hasSshLab())('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    const executablePath = process.env.PATH.split(':')
      .map((folder) => join(folder, 'chromium'))
      .find(existsSync);
    browser = await chromium.launch({ executablePath });
  });
  afterAll(() => browser?.close());

  async function open(url, options = {}) {
    const page = await (await browser.newContext(options)).newPage();
    const faults = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
    page.on(
      'request',
      (request) => /^(file:|data:|http:\/\/127\.0\.0\.1:)/.test(request.url()) || faults.push(request.url()),
    );
    onTestFinished(() => expect(faults).toEqual([]));
    await page.goto(url);
    return page;
  }

  test('log in, trigger a run on real hosts, follow its log live, cancel and retry', async () => {
    const lab = await startSshLab({ count: 2 });
    onTestFinished(() => lab.stop());
    const hosts = lab.hosts.map(({ address, name }, i) => ({
      host: address,
      name,
      tags: { [`zone${i}`]: true, note: HOSTILE },
    }));
    const { serve } = site(
      { web: { hosts: 'hosts.json', sshConfig: lab.sshConfig, description: HOSTILE } },
      {
        'hosts.json': JSON.stringify(hosts),
        'fleetfile.ts': String.raw`export default (host) => {
          host.file('/srv/version', { content: host.tags.version + '\n', name: host.tags.note });
          host.exec('printf "\\033[32mgreen\\033[0m %s\\n" "$NOTE"; until [ -e /go ]; do sleep 0.1; done; echo finished', {
            name: 'deploy', env: { NOTE: host.tags.note },
          });
        };`,
      },
    );
    const { url } = await serve('--base-path', '/fleet');
    const page = await open(`${url}/`);
    const status = () => page.locator('h1 .pill').textContent();
    for (const token of ['wrong', TOKEN]) {
      await page.getByLabel('Token').fill(token);
      await page.keyboard.press('Enter');
      if (token === 'wrong') await page.getByRole('alert').waitFor();
    }
    await page.getByRole('link', { name: 'web', exact: true }).click();
    await page.getByLabel('Tags').fill('version=7');
    await page.getByLabel('Description').fill(HOSTILE);
    await page.keyboard.press('Enter');
    await page.locator('.host.running').nth(1).waitFor();
    const runUrl = page.url();

    await page.getByLabel('Filter by name or tag').fill('zone0');
    expect(await page.locator('.host:visible b').allTextContents()).toEqual(['lab1']);
    await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await page.locator('#log .ansi-green-fg').waitFor();
    expect(await page.locator('#log').textContent()).toContain(`green ${HOSTILE}`);
    expect(await page.locator('#log').textContent()).not.toMatch(/ finished/);
    await lab.hosts[0].sh('touch /go');
    await page.locator('#log div', { hasText: /^ +finished$/ }).waitFor();
    await soon(status).toBe('ok');
    expect(await page.locator('#steps li').allTextContents()).toEqual([
      expect.stringContaining(HOSTILE),
      expect.stringContaining('deploy'),
    ]);
    expect([await page.locator('img').count(), (await lab.hosts[0].sh('cat /srv/version')).stdout]).toEqual([0, '7\n']);

    await page.goto(runUrl);
    await page.getByRole('button', { name: 'Cancel' }).click();
    await soon(status).toBe('cancelled');
    await page.getByRole('button', { name: '1 cancelled' }).click();
    expect(await page.locator('.host:visible b').allTextContents()).toEqual(['lab2']);
    expect(await page.locator('img').count()).toBe(0);
    await lab.hosts[1].sh('touch /go');
    await page.getByRole('button', { name: 'Retry' }).click();
    await page.waitForURL((now) => now.href !== runUrl);
    await soon(status).toBe('ok');
    expect(await page.locator('.host b').allTextContents()).toEqual(['lab2']);

    await page.getByRole('button', { name: 'Log out' }).click();
    await page.getByLabel('Token').waitFor();
  });

  test('fleet report gives the same pages as files, which hold 1,000 hosts on a phone in the dark', async () => {
    const hosts = Array.from({ length: 1000 }, (_, i) => ({
      host: 'localhost',
      name: `h${i}`,
      tags: { shard: i % 100 },
    }));
    const { fleet, path, write } = site(
      { web: { description: 'The site' } },
      {
        'hosts.json': JSON.stringify(hosts),
        'fleetfile.ts':
          "export default async (host) => { await host.file('motd', { content: 'hello\\n' }); throw new Error('stop'); };",
      },
    );
    await fleet(['run', '--hosts', 'hosts.json', '--dry-run', '--canary', '1']);
    expect(await fleet(['report', 'public'])).toMatchObject({ code: 0, stdout: 'Wrote 1 run: public/index.html\n' });
    write({ 'mine/index.html': 'mine' });
    expect((await fleet(['report', 'mine'])).code).toBe(2);

    const page = await open(pathToFileURL(path('public/index.html')).href, {
      viewport: { width: 375, height: 700 },
      colorScheme: 'dark',
    });
    const fits = () => page.evaluate('document.documentElement.scrollWidth <= innerWidth');
    expect([await fits(), await page.locator('.card').textContent()]).toEqual([
      true,
      expect.stringContaining('The site'),
    ]);
    expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe('rgb(15, 19, 26)');
    await page.getByRole('link', { name: 'run fleetfile.ts' }).click();
    await page.getByLabel('Filter by name or tag').fill('shard=0');
    expect([await fits(), await page.locator('#shown').textContent(), await page.locator('form').count()]).toEqual([
      true,
      '10 of 1000',
      0,
    ]);
    await page.locator('.host.failed').click();
    expect([await page.locator('#log .green').textContent(), await fits()]).toEqual(['  +hello', true]);
  });
});
