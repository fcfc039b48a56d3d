// Bundles src/ into dist/, with its declarations and the licences of what is bundled.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { writeDeclarations } from './declarations.js';
import { noticesOf } from './notices.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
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
  // The dependencies hold native code or find files beside themselves; every other package is bundled.
  // chokidar is optional in nunjucks, and unused.
  external: [...Object.keys(dependencies), 'chokidar'],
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

writeFileSync('dist/THIRD-PARTY-NOTICES.txt', noticesOf(metafile));
writeDeclarations();
