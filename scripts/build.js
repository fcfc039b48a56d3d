// Bundles src/ into dist/. With --types, also writes the declarations.
import { execFileSync } from 'node:child_process';
import { readdirSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const { metafile } = await build({
  entryPoints: {
    cli: 'src/cli/main.ts',
    index: 'src/index.ts',
    'module-hooks': 'src/support/module-hooks.ts',
    'worker-process': 'src/worker/process.ts',
    'project-process': 'src/server/process.ts',
  },
  outdir: 'dist',
  bundle: true,
  // Chunks keep what a command does not use out of its start-up time.
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  loader: { '.sh': 'text', '.css': 'text', '.browser.js': 'text', '.py': 'text', '.pm': 'text', '.rb': 'text' },
  // These hold native code or find files beside themselves. chokidar is optional in nunjucks, and unused.
  external: ['ssh2', 'better-sqlite3', 'tsx', 'dockerode', 'chokidar', 'pg', 'mysql2', 'graphile-worker', 'esbuild'],
  alias: { 'string-width': './src/cli/help-width.ts', sucrase: 'sucrase/dist/esm/index.js' },
  banner: {
    js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
  },
  metafile: true,
  logLevel: 'warning',
});

for (const name of readdirSync('dist')) {
  if (name.endsWith('.js') && !metafile.outputs[`dist/${name}`]) rmSync(`dist/${name}`);
}

if (process.argv.includes('--types')) {
  rmSync('dist/types', { recursive: true, force: true });
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--emitDeclarationOnly'], { stdio: 'inherit' });
}
