import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, onTestFinished } from 'vitest';

const root = realpathSync(mkdtempSync(join(tmpdir(), 'fleet-tasks-')));
afterAll(() => rmSync(root, { recursive: true, force: true }));

/** A new folder with these files. Those under bin/ are executable. */
export function folder(files = {}) {
  const dir = mkdtempSync(join(root, 't'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content, { mode: name.startsWith('bin/') ? 0o755 : 0o644 });
  }
  return dir;
}

/** Serves a folder on loopback until the test ends. `intercept` returns true for a request that it has answered. */
export async function serve(dir, intercept = () => false) {
  const requests = [];
  const server = createServer(async (request, response) => {
    requests.push(request.url);
    if (intercept(request, response)) return;
    const content = await readFile(join(dir, request.url)).catch(() => undefined);
    response.writeHead(content ? 200 : 404).end(content);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const stop = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  onTestFinished(stop);
  return { url: `http://127.0.0.1:${server.address().port}`, requests, stop };
}
