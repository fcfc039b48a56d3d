// Seven names for this machine. With real servers, `host` is an address such as 'deploy@10.0.0.5'.
export default [
  { name: 'lb', host: 'localhost', tags: 'balancer,prod' },
  { name: 'web1', host: 'localhost', tags: 'web,prod,port=8081' },
  { name: 'web2', host: 'localhost', tags: 'web,prod,port=8082' },
  { name: 'web3', host: 'localhost', tags: 'web,prod,port=8083' },
  { name: 'db1', host: 'localhost', tags: 'database,prod' },
  { name: 'db2', host: 'localhost', tags: 'database,prod,replica' },
  { name: 'test1', host: 'localhost', tags: 'web,staging,port=9080' },
];
