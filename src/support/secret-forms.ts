import { escapeCronCommand, escapeCronPercent, escapeHtml, percentEncode, unicodeEscape } from './escapes.js';

/** A line of a longer secret is masked by itself from this length; a lone `}` would only garble other output. */
const SHORTEST_LINE = 4;
const SHORTEST_BASE64 = 6;
/** Those of `base64` and of `openssl base64`. */
const BASE64_WIDTHS = [76, 64];

type Form = [kind: string, form: string];

/** Each form in which a secret may turn up. The kinds are stored, in the place of what they stand for. */
export function formsOf(value: string): Form[] {
  const lines = value.includes('\n') ? value.split(/\r?\n/).map((line) => line.trim()) : [];
  const bytes = Buffer.from(value);
  const json = JSON.stringify(value).slice(1, -1);
  const ascii = json.replace(/[\x80-\uffff]/g, unicodeEscape);
  const url = percentEncode(bytes.toString());
  return [
    ['plain', value],
    ['trimmed', value.trim()],
    ['json', json],
    ['json-ascii', ascii],
    ['json-html', ascii.replace(/[<>&']/g, unicodeEscape)],
    ...printedForms(value, ''),
    ['doubled', value.replaceAll("'", "''")],
    ['html', escapeHtml(value)],
    ['shell', value.replaceAll("'", `'\\''`)],
    ['dash', value.replaceAll("'", `'"'"'`)],
    ['quoted', value.replace(/["\\`$]/g, '\\$&')],
    ['cron', escapeCronPercent(value)],
    ['cron-doubled', escapeCronCommand(value, true)],
    ['url', encodeURIComponent(bytes.toString())],
    ['url-strict', url],
    ['url-path', url.replaceAll('%2F', '/')],
    ['url-query', url.replaceAll('%20', '+')],
    ...urlForms(value),
    ['bytes', bytes.toString('latin1')],
    ...(bytes.length < SHORTEST_BASE64 ? [] : base64Forms(bytes)),
    ...lines.flatMap((line, i): Form[] =>
      line.length >= SHORTEST_LINE || line === value.trim()
        ? [[`line${i}`, line], ...printedForms(line, `-line${i}`)]
        : [],
    ),
  ];
}

/** Each part of a `URL` escapes other characters. */
function urlForms(value: string): Form[] {
  const url = Object.assign(new URL('http://host'), { password: value, pathname: `/x${value}`, search: `x${value}` });
  const forms: Form[] = [
    ['url-password', url.password],
    ['url-pathname', url.pathname.slice(2)],
    ['url-search', url.search.slice(2)],
    ['url-form', new URLSearchParams({ x: value }).toString().slice(2)],
  ];
  // A path drops its `..`, and what is left of it would mask other text.
  return forms.filter(([, form]) => form.length >= value.length);
}

/** As Node and Python print a string in a list. Node prints a long one line by line. */
function printedForms(text: string, part: string): Form[] {
  const printed = JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"');
  return [
    [`printed${part}`, printed],
    [`printed-single${part}`, printed.replaceAll("'", "\\'")],
  ];
}

/** Alone, wrapped, and within a longer text such as `user:password`, where its neighbours have a share in its first and last letters. */
function base64Forms(bytes: Buffer): Form[] {
  const within = [0, 1, 2].map((offset): Form => {
    const text = Buffer.concat([Buffer.alloc(offset), bytes]).toString('base64');
    return [`base64+${offset}`, text.slice(Math.ceil((offset * 4) / 3), Math.floor(((offset + bytes.length) * 4) / 3))];
  });
  const sure = within[0]?.[1] ?? '';
  const wrapped = BASE64_WIDTHS.flatMap((width) =>
    (sure.match(new RegExp(`.{${SHORTEST_LINE},${width}}`, 'g')) ?? []).map(
      (line, i): Form => [`base64-${width}-line${i}`, line],
    ),
  );
  return [['base64', bytes.toString('base64').replace(/=+$/, '')], ...within, ...wrapped];
}
