// Put your own Debian machines here. One machine may have several of these tags.
export default [
  { name: 'front', host: '192.0.2.10', tags: 'balancer' },
  { name: 'web1', host: '192.0.2.21', tags: 'web' },
  { name: 'web2', host: '192.0.2.22', tags: 'web' },
  { name: 'db', host: '192.0.2.30', tags: 'database' },
];
