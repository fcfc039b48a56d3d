import { isAscii, isUtf8 } from 'node:buffer';
import chardet from 'chardet';
import iconv from 'iconv-lite';
import { FleetError } from './errors.js';

const SAMPLE_BYTES = 2 ** 20;

/** Decodes what is not plain UTF-8: in the encoding that the file marks, or else in the likeliest code page. */
export function decodeOther(
  bytes: Buffer,
  marked: string | undefined,
  place: string,
  warn?: (message: string) => void,
): string {
  const encoding = marked ?? guessCodePage(bytes);
  const text = iconv.decode(bytes, encoding);
  const lineAt = (index: number): string => `${place}:${text.slice(0, index).split('\n').length}`;
  const cutShort = encoding.startsWith('utf-16') && bytes.length % 2 === 1;
  const damage = cutShort ? text.length : text.indexOf('\ufffd');
  if (damage >= 0) {
    throw new FleetError(`is not valid ${encoding.toUpperCase()}: the file is damaged, or mixes encodings`, {
      place: lineAt(damage),
      remedy: 'Retype that line, and save the file as UTF-8.',
    });
  }
  if (!marked) {
    const first = lineAt(text.search(/\P{ASCII}/u));
    warn?.(`${first}: is not UTF-8, so it was read as ${encoding}. If letters come out wrong, save it as UTF-8.`);
  }
  return text;
}

function guessCodePage(bytes: Buffer): string {
  const start = Math.max(0, bytes.findIndex((byte) => byte > 127) - 100);
  const lines = bytes
    .toString('latin1', start, start + SAMPLE_BYTES)
    .split('\n')
    .map((line) => Buffer.from(line, 'latin1'))
    .filter((line) => !isAscii(line));
  if (lines.filter((line) => isUtf8(line)).length * 2 >= lines.length) return 'utf-8';
  const sample = lines.map((line) => line.toString('latin1')).join(' ');
  const letters =
    Buffer.from(sample, 'latin1')
      .toString()
      .match(/\P{ASCII}/gu) ?? [];
  if (letters.filter((letter) => letter === '\ufffd').length * 4 <= letters.length) return 'utf-8';
  // Host names and punctuation would drown the few words that tell code pages apart.
  const words = sample.split(/[\0-\x3f]+/).filter((word) => /\P{ASCII}/u.test(word));
  const evidence = words.join(' ');
  // Statistics are poor on a few accents, and Western text rarely has three in a row.
  if (!/\P{ASCII}{3}/u.test(evidence)) return 'windows-1252';
  const guesses = chardet.analyse(Buffer.from(evidence, 'latin1')).map(({ name }) => name as string);
  const fits = (name: string): boolean =>
    iconv.encodingExists(name) && !/[\ufffd\x80-\x9f]/.test(iconv.decode(Buffer.from(evidence, 'latin1'), name));
  return guesses.find((name) => !/^(UTF|ASCII|ISO-8859-1$)/.test(name) && fits(name)) ?? 'windows-1252';
}
