import { join } from 'node:path';
import { sh } from '../../src/support/quote.js';
import { convergence } from './harness.js';
import { localFolder, ODD_NAMES } from './local-folder.js';

const sources = localFolder(`head -c 700000 /dev/urandom >binary; sha256sum <binary >sum
  echo 'port {{ port }} on {{ hostname }}' >app.j2`);
const absent = { state: 'absent' };
const mode = (path) => `stat -c '%a %U:%G' ${path}`;

convergence('file steps', [
  {
    name: 'a new file',
    apply: (host, dir) => host.file(`${dir}/f`, { content: 'a\nb', owner: 'nobody', group: 'nogroup', mode: '0640' }),
    check: `${mode('f')}; cat f`,
    shows: '640 nobody:nogroup\na\nb',
    diff: /--- \/dev\/null\n.*\n@@ -0,0 \+1,2 @@\n\+a\n\+b\n\\ No newline/,
    remove: (host, dir) => host.file(`${dir}/f`, absent),
    gone: 'test ! -e f',
  },
  {
    name: 'every byte, inline',
    apply: (host, dir) => host.file(`${dir}/f`, { content: Uint8Array.from({ length: 256 }, (_, i) => i) }),
    check: `od -An -v -tu1 f | xargs`,
    shows: `${[...Array(256).keys()].join(' ')}\n`,
    diff: 'binary content differs',
  },
  {
    name: 'a streamed file',
    apply(host, dir) {
      host.file(`${dir}/f`, { src: join(sources, 'binary') });
      host.file(`${dir}/sum`, { src: join(sources, 'sum') });
    },
    check: `sha256sum <f | cmp - sum; ${mode('f')}`,
    shows: '644 root:root\n',
  },
  {
    name: 'an existing file keeps its owner and mode, and is backed up',
    before: 'printf "1\\nold\\n" >f; chown nobody:nogroup f; chmod 2750 f',
    apply: (host, dir) => host.file(`${dir}/f`, { content: '1\nnew\n', backup: true, validate: 'grep -q new %s' }),
    check: `${mode('f f.*~')}; cat f f.*~`,
    shows: '2750 nobody:nogroup\n2750 nobody:nogroup\n1\nnew\n1\nold\n',
    diff: '@@ -1,2 +1,2 @@\n 1\n-old\n+new',
  },
  {
    name: 'a file that is removed is backed up too',
    before: 'echo old >f',
    apply: (host, dir) => host.file(`${dir}/f`, { ...absent, backup: true }),
    check: 'test ! -e f; cat f.*~',
    shows: 'old\n',
  },
  {
    name: 'attributes alone',
    before: 'echo kept >f',
    apply: (host, dir) => host.file(`${dir}/f`, { owner: 65534, mode: '4755' }),
    check: `${mode('f')}; cat f`,
    shows: '4755 nobody:root\nkept\n',
  },
  {
    name: 'a symbolic link is written through, and only it is removed',
    before: 'mkdir real; echo old >real/f; ln -s real/f hop; ln -s "$dir/hop" f; ln -s real/new dangling',
    apply(host, dir) {
      host.file(`${dir}/f`, { content: 'new\n' });
      host.line(`${dir}/dangling`, 'made');
    },
    check: 'test -L f; test -L hop; test -L dangling; cat real/f real/new',
    shows: 'new\nmade\n',
    remove: (host, dir) => host.file(`${dir}/f`, absent),
    gone: 'test ! -L f; test -f real/f',
  },
  {
    name: 'a bind mount is written in place',
    before: 'echo old >behind; : >f; mount --bind behind f',
    apply: (host, dir) => host.line(`${dir}/f`, 'new', { mode: '0600' }),
    check: `cat behind; ${mode('behind')}`,
    shows: 'old\nnew\n600 root:root\n',
  },
  {
    name: 'a bind mount in a read-only folder',
    before: `echo old >behind; mkdir 'r o'; mount -t tmpfs none 'r o'; : >'r o/f'; mount -o remount,ro "$dir/r o"
      mount --bind behind 'r o/f'`,
    apply: (host, dir) => host.file(`${dir}/r o/f`, { content: 'new\n', validate: 'grep -q new %s' }),
    check: 'cat behind',
    shows: 'new\n',
  },
  {
    name: 'a directory with parents',
    apply: (host, dir) => host.directory(`${dir}/a/b/`, { owner: 'nobody', mode: '2750' }),
    check: `${mode('a a/b')}`,
    shows: '755 root:root\n2750 nobody:root\n',
    remove: (host, dir) => host.directory(`${dir}/a`, absent),
    gone: 'test ! -e a',
  },
  {
    name: "a directory's set-id bit is cleared",
    before: 'mkdir d; chmod 2775 d',
    apply: (host, dir) => host.directory(`${dir}/d`, { mode: '755' }),
    check: mode('d'),
    shows: '755 root:root\n',
  },
  {
    name: 'removing a link to a directory, even with a final slash, leaves the directory',
    before: 'mkdir d; : >d/f; ln -s d l',
    apply: (host, dir) => host.directory(`${dir}/l/`, absent),
    check: 'test ! -L l; test -f d/f',
  },
  {
    name: 'a template',
    apply: (host, dir) => host.template(`${dir}/f`, { src: join(sources, 'app.j2'), vars: { port: 80 } }),
    check: 'cat f',
    shows: 'port 80 on lab1\n',
    diff: '+port 80 on lab1',
    remove: (host, dir) => host.template(`${dir}/f`, absent),
    gone: 'test ! -e f',
  },
  {
    name: 'a link',
    apply: (host, dir) => host.link(`${dir}/l`, '-nowhere'),
    check: 'readlink l',
    shows: '-nowhere\n',
    remove: (host, dir) => host.link(`${dir}/l`, '-nowhere', absent),
    gone: 'test ! -L l',
  },
  {
    name: 'a link to a directory is pointed elsewhere, and force replaces a file',
    before: 'mkdir one two; ln -s one l; : >f',
    apply(host, dir) {
      host.link(`${dir}/l`, 'two');
      host.link(`${dir}/f`, 'one', { force: true });
    },
    check: 'readlink l; readlink f; find one two',
    shows: 'two\none\none\ntwo\n',
  },
  {
    name: 'a line after one with no final newline',
    before: 'printf last >f',
    apply: (host, dir) => host.line(`${dir}/f`, 'new'),
    check: 'cat f',
    shows: 'last\nnew\n',
    remove: (host, dir) => host.line(`${dir}/f`, 'new', absent),
    gone: 'test "$(cat f)" = last',
  },
  {
    name: 'lines keep CRLF, a byte-order mark and bytes that are not UTF-8',
    before: String.raw`printf '\357\273\277a=1\r\ncaf\351\r\nb=1' >f`,
    apply(host, dir) {
      host.line(`${dir}/f`, 'a=2', { match: /^a=\d$/g });
      host.line(`${dir}/f`, 'é');
    },
    check: String.raw`printf '\357\273\277a=2\r\ncaf\351\r\nb=1\r\n\303\251\r\n' | cmp - f`,
  },
  {
    name: 'a line in a file too large for a batch of probes',
    before: 'seq 100000 >f',
    apply: (host, dir) => host.line(`${dir}/f`, 'end'),
    check: '{ seq 100000; echo end; } | cmp - f',
  },
  {
    name: 'edits of a new file build on each other in a dry run',
    apply(host, dir) {
      host.directory(`${dir}/d`);
      host.line(`${dir}/d/f`, 'one');
      host.line(`${dir}/d/f`, 'two');
      host.block(`${dir}/d/f`, 'three', { before: /two/ });
    },
    check: 'cat d/f',
    shows: 'one\n# BEGIN fleet\nthree\n# END fleet\ntwo\n',
    diff: ' one\n+# BEGIN fleet\n+three\n+# END fleet\n two',
  },
  {
    name: 'a block is replaced, beside another',
    before: String.raw`printf 'top\n# BEGIN a\nold\n# END a\nend' >f`,
    apply(host, dir) {
      host.block(`${dir}/f`, 'x\ny\n', { marker: 'a' });
      host.block(`${dir}/f`, '$& z', { marker: '<!-- {mark} -->' });
    },
    check: 'cat f',
    shows: 'top\n# BEGIN a\nx\ny\n# END a\nend\n<!-- BEGIN -->\n$& z\n<!-- END -->\n',
    remove(host, dir) {
      host.block(`${dir}/f`, '', { marker: 'a', ...absent });
      host.block(`${dir}/missing`, '', absent);
    },
    gone: 'test "$(head -n 2 f | xargs)" = "top end"; test ! -e missing',
  },
  {
    name: 'odd names stay text',
    apply(host, dir) {
      for (const name of ODD_NAMES) {
        host.directory(`${dir}/${name}`, { mode: '0750' });
        host.file(`${dir}/${name}/${name}`, { content: 'x\n', validate: `sh -c 'test -s %s'` });
        host.line(`${dir}/${name}/${name}.conf`, 'y');
        host.link(`${dir}/${name}/${name}.link`, name);
      }
    },
    check: `${ODD_NAMES.map((name) => sh`cat ./${name}/${name}.link ./${name}/${name}.conf`).join('\n')}
      find "$dir" /root -name pwned`,
    shows: 'x\ny\n'.repeat(ODD_NAMES.length),
    remove: (host, dir) => ODD_NAMES.map((name) => host.directory(`${dir}/${name}`, absent)),
    gone: 'test -z "$(ls -A)"',
  },
  {
    name: "a relative path that looks like an option is in the login's folder",
    apply: (host) => host.file('-rf', { content: 'x' }),
    check: 'cat /root/-rf',
    remove: (host) => host.file('-rf', absent),
    gone: 'test ! -e /root/-rf',
  },
  {
    name: 'through sudo',
    on: ['debian'],
    options: { record: { user: 'deploy', sudo: true } },
    apply: (host, dir) => host.file(`${dir}/f`, { src: join(sources, 'binary'), mode: '0600' }),
    check: `${mode('f')}; wc -c <f`,
    shows: '600 root:root\n700000\n',
  },
]);
