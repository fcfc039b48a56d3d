// Lets `npm test` and `npm run demo` work on a fresh clone, and keeps dist/ current in an old one.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';

if (existsSync('node_modules/.package-lock.json')) await import('./build.js');
else execFileSync('npm', ['ci', '--include=dev'], { stdio: 'inherit' });
