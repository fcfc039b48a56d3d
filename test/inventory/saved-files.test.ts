// Files as editors, spreadsheets and Windows save them.
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/engine/config.js';
import { decodeText } from '../../src/support/text-file.js';
import { project } from '../support/project.js';
import { load, oneMachine, refusal } from './support.js';

const CLEAN = {
  'a.csv': 'host,name\n192.0.2.1,zürich\n',
  'a.yaml': '- host: 192.0.2.1\n  name: zürich\n',
  'a.json': '[\n{"host": "192.0.2.1", "name": "zürich"}\n]\n',
  'a.tfstate': oneMachine('zürich', '192.0.2.1'),
  ini: '[web]\nzürich ansible_host=192.0.2.1\n',
  yaml: 'all:\n  hosts:\n    zürich:\n      ansible_host: 192.0.2.1\n',
};
const encoded = (encoding, addBOM) => (text) => iconv.encode(text, encoding, { addBOM });
const SAVED = {
  'UTF-8 with a mark': encoded('utf8', true),
  'UTF-16LE': encoded('utf16le', true),
  'UTF-16BE': encoded('utf16be', true),
  'UTF-16 without a mark': encoded('utf16le', false),
  'UTF-32': encoded('utf32le', true),
  'Windows-1252': encoded('windows-1252'),
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'stray spaces and empty lines': (text) => `\n${text.replaceAll('\n', '  \n\n')}`,
};

describe.each(Object.entries(SAVED))('%s', (how, save) => {
  const expected = how === 'Windows-1252' ? [expect.stringContaining('read as windows-1252')] : [];

  test('gives the same hosts in every format', async () => {
    for (const [name, text] of Object.entries(CLEAN)) {
      const { addresses, warnings } = await load({ [name]: save(text) });
      expect([name, addresses, warnings]).toEqual([name, { zürich: '192.0.2.1' }, expected]);
    }
    expect(Object.values((await load({ list: save('a\nb\n') })).addresses)).toEqual(['a', 'b']);
  });

  test('gives the same config', async () => {
    const { path } = project({
      'c.yaml': save('city: Zürich\nv: 1.10\n'),
      'c.json': save('{"city": "Zürich",\n"v": "1.10"}'),
    });
    for (const name of ['c.yaml', 'c.json']) {
      const warnings = [];
      const config = await loadConfig(path(name), (message) => warnings.push(message));
      expect([config, warnings]).toEqual([{ city: 'Zürich', v: '1.10' }, expected]);
    }
  });
});

test.each([
  'host;name;tags\na;b;c,d',
  'sep=;\nhost;name;tags\na;b;"c;d"',
  'host\tname\ttags\na\tb\tc,d',
  ' HOST , Name ,TAGS,,\n a\u00a0,\u200bb, "c, d",,',
  'Servers, as of March,,\n,,\nhost,name,tags\n,,\na,b,"c,d"\n,,\n',
  'Server,,\nhost,name,tags\na,b,"c\nd"',
  'host,name,tags\n# x,y,z\na,b,c\nhost,name,tags\na,b,d',
])('the table %j gives the same host', async (text) => {
  for (const name of ['a.csv', 'table']) {
    const { hosts } = await load({ [name]: text });
    expect(hosts).toEqual([{ host: 'a', address: 'a', name: 'b', transport: 'ssh', tags: { c: true, d: true } }]);
  }
});

test.each([
  ['windows-1251', 'Основной сервер базы данных в Москве'],
  ['shift_jis', '東京のデータベースサーバーです'],
  ['shift_jis', '換術表デンスウ'],
  ['gbk', '这是我们在北京的一个主要数据库服务器'],
])('%s is recognised', async (encoding, note) => {
  const text = `host,note\na,${note}\n`;
  expect(await decodeText(iconv.encode(text, encoding), 'a.csv')).toBe(text);
});

test.each([
  ['a.csv', Buffer.from('PK\x03\x04abc'), /zip archive, such as a workbook/],
  ['a.csv', Buffer.from('host\na\0b\nand some more text'), /NUL bytes/],
  ['a.csv', Buffer.concat([Buffer.from('host,x\na,äöü'), Buffer.from([0xe9])]), /a.csv:2: .*mixes encodings/],
  ['a.csv', Buffer.from('\ufeffhost\nab', 'utf16le').subarray(0, -1), /not valid UTF-16LE/],
  ['a.csv', ' \n', /is empty/],
  ['a.json', '[\n"a",\n]', /a.json:3: .*\n.*trailing comma/],
  ['a.yaml', '- host:\u00a0a\n  user: u', /a.yaml:1: has a no-break space/],
  ['a.yaml', 'all:\n  hosts: { a: }\n  vars:\n    ansible_user:\u00a0u', /a.yaml:4: has a no-break space/],
  ['a.yaml', 'all:\n  hosts:\n    a:\n    \u00a0\u00a0ansible_host: b', /a.yaml:4: has a no-break space/],
])('%s that cannot be read names the cause: %#', async (name, content, message) => {
  expect(await refusal(load({ [name]: content }))).toMatch(message);
});
