import { readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

const scriptsAsText = {
  name: 'scripts-as-text',
  enforce: 'pre',
  load: (id) =>
    /\.(sh|py|pm|rb|css|browser\.js)$/.test(id)
      ? `export default ${JSON.stringify(readFileSync(id, 'utf8'))}`
      : undefined,
};

export default defineConfig({
  plugins: [scriptsAsText],
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/setup.ts'],
    testTimeout: 120_000,
    hookTimeout: 600_000,
    // Most tests wait on other processes, so even a small machine gains from a few at once.
    maxWorkers: 3,
  },
});
