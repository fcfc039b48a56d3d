import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Capture } from '../../src/shell/capture.js';
import { frameReader } from '../../src/shell/frames.js';
import { printBytes, quote, sh } from '../../src/support/quote.js';
import { has } from '../support/needs.js';

const SHELLS = [
  ['sh'],
  ['bash'],
  ...(has('busybox quoting', { busybox: 'busybox-static' }) ? [['busybox', 'sh']] : []),
];
const awkward = fc.string({ unit: fc.constantFrom(...'\'"`\\$(){}[];&|<>*?!#~-%= \t\nan0é\u{1f600}\x01\x7f\u0081') });
const run = ([shell, ...args], input) => execFileSync(shell, args, { input });

describe.each(SHELLS.map((shell) => [shell.join(' '), shell]))('in %s', (_, shell) => {
  test('a quoted word is exactly its text', () => {
    const texts = fc.sample(awkward, 500);
    const script = texts.map((text) => `printf '%s\\0' ${quote(text)}`).join('\n');
    expect(run(shell, script).toString().split('\0').slice(0, -1)).toEqual(texts);
  });

  test('a value of sh is its text wherever sh takes it', () => {
    const places = [
      (value) => sh`x=\`printf '%s.' ${value}\`; printf %s "\${x%.}"`,
      (value) => sh`x=$(printf '%s.' ${value}); printf %s "\${x%.}"`,
      (value) => sh`x="$(case a in a) printf '%s.' ${value} ;; esac)"; printf %s "\${x%.}"`,
      (value) => sh`x=\${unset:-${value}}; printf %s "$x"`,
      (value) => sh`: <<EOF; : <<-'A B'\nit's "\nEOF\n\t(\n\tA B\nprintf %s ${value}`,
      (value) => sh`printf %s ${value} <<EOF\nEOF`,
      (value) => sh`: $((1 << ${2})) a#b $# \${#x} # it's\nprintf %s ${value}`,
    ];
    const texts = fc.sample(awkward, 60);
    const script = texts.flatMap((text) => places.map((place) => `${place(text)}\nprintf '\\0'`)).join('\n');
    expect(run(shell, script).toString().split('\0').slice(0, -1)).toEqual(
      texts.flatMap((text) => places.map(() => text)),
    );
  });

  test('no value runs, whatever shell text is around it', () => {
    const pieces = [
      ...'"\'`\\$#(){};\n ',
      '$(',
      '${x:-',
      '$((',
      '))',
      '<<E',
      '<<-"E"',
      '\nE\n',
      'echo ',
      'case a in a)',
      ';;esac',
    ];
    const text = fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((all) => all.join(''));
    const value = ['$(%)', '`%`', '\nE\n%\n', '";%;"', "\\';%;'"].join(' ').replaceAll('%', 'echo RAN >&3');
    const commands = fc.sample(fc.tuple(text, text), 1500).flatMap(([before, after]) => {
      const parts = [`echo ${before}`, after];
      try {
        return [sh(Object.assign(parts, { raw: parts }), value)];
      } catch {
        return [];
      }
    });
    const script = commands
      .map((one, i) => `(eval ${quote(one)}) 3>&1 >/dev/null 2>&1 </dev/null; echo ${i}`)
      .join('\n');
    const ran = [
      ...run(shell, script)
        .toString()
        .matchAll(/RAN.*\n(\d+)/g),
    ].map(([, i]) => commands[i]);
    expect([ran, commands.length > 300]).toEqual([[], true]);
  });

  test('printBytes prints exactly its bytes', () => {
    const samples = fc
      .sample(fc.oneof(fc.uint8Array({ maxLength: 60 }), awkward), 500)
      .map((data) => Buffer.from(data));
    expect(run(shell, samples.map(printBytes).join('\n'))).toEqual(Buffer.concat(samples));
  });
});

describe('sh', () => {
  test('makes one word of each value, and of each item of an array', () => {
    const script = sh`printf '[%s]' ${'a b'} ${['$(c)', '']} ${7} --x=${"'"} "$(echo ${'d;e'})"`;
    expect(run(['sh'], script).toString()).toBe("[a b][$(c)][][7][--x='][d;e]");
  });

  test.each([
    [() => sh`rm -rf /srv/${undefined}`, /value 1 .* is undefined/],
    [() => sh`ls ${{}}`, /is an object/],
    [() => sh`echo "${'$(x)'}"`, /inside quotes/],
    [() => sh`echo '${'a b'}'`, /inside quotes/],
    [() => sh`cat >f <<EOF\n${'$(touch x)'}\nEOF`, /here-document.*\n.*stdin/],
    [() => sh`cat >f <<'EOF'\n${'EOF'}\nEOF`, /here-document/],
    [() => sh`cat <<${'EOF'}`, /here-document/],
    [() => sh`echo "\${x:-"${'a'}"}"`, /inside quotes/],
    [() => sh`echo "$(case a in a) echo "${'a'}" ;; esac)"`, /inside quotes/],
    [() => sh`echo $((${'a[$(x)]'}))`, /in arithmetic/],
    [() => sh`echo \${x:${'a[$(x)]'}}`, /in arithmetic/],
    [() => sh`cat <<EOF\na\\\nEOF\n${'a'}\nEOF`, /here-document/],
    [() => sh`echo $${'a'}`, /right after a \$/],
    [() => sh`true;#${'\nx'}`, /in a comment/],
    [() => sh`echo ${'a\0'}`, /NUL/],
  ])('refuses what it could not keep as text: %#', (build, message) => {
    expect(build).toThrow(message);
  });
});

test('frames are found wherever the chunks are cut, and look-alikes stay data', () => {
  const mark = '@@abc123';
  const data = fc.string({ unit: fc.constantFrom('@', '@@abc12', 'x', '\n', ' END 0\n') });
  fc.assert(
    fc.property(fc.array(data), fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 }), (parts, sizes) => {
      const stream = Buffer.from(parts.map((part, i) => `${part}${mark} END ${i}\n`).join(''));
      const seen = [];
      let text = '';
      const read = frameReader(mark, {
        data: (bytes) => (text += bytes),
        marker(word, value) {
          seen.push([text, word, value]);
          text = '';
        },
      });
      for (let at = 0, i = 0; at < stream.length; i++) read(stream.subarray(at, (at += sizes[i % sizes.length])));
      expect(seen).toEqual(parts.map((part, i) => [part, 'END', String(i)]));
    }),
  );
});

test('a capture is whole up to its limit, and past it keeps both ends and counts the cut', () => {
  const limit = 200_000;
  fc.assert(
    fc.property(fc.integer({ min: 0, max: 60_000 }), fc.integer({ min: 1000, max: 150_000 }), (lines, size) => {
      const whole = Buffer.from(Array.from({ length: lines }, (_, i) => `${i}\n`).join(''));
      const capture = new Capture(limit);
      for (let at = 0; at < whole.length; at += size) capture.add(whole.subarray(at, at + size));
      const [head, cut = '0', tail = ''] = capture
        .bytes()
        .toString()
        .split(/\[fleet: (\d+) bytes of output cut\]\n/);
      expect(Number(cut) > 0).toBe(whole.length > limit);
      expect(head + whole.toString('utf8', head.length, head.length + Number(cut)) + tail === whole.toString()).toBe(
        true,
      );
    }),
    { numRuns: 30 },
  );
});
