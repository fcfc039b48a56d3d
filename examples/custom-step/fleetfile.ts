// Uses a step from an npm package, which here is the folder beside this file.
//
//   npm install
//   fleet run --hosts web1,web2 --sudo
import type { Host } from 'fleet';
import { logrotate } from 'fleet-step-logrotate';

export default function (host: Host) {
  logrotate(host, 'app', { path: '/var/log/app/*.log', keep: 8 });
}
