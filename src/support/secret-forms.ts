import { escapeHtml, percentEncode, unicodeEscape } from './escapes.js';

/** A line of a longer secret is masked by itself from this length; a lone `}` would only garble other output. */
const SHORTEST_LINE = 4;
const SHORTEST_BASE64 = 6;

type Form = [kind: string, form: string];

/** Each form in which a secret may turn up. The kinds are stored, in the place of what they stand for. */
export function formsOf(value: string): Form[] {
  const lines = value.includes('\n') ? value.split(/\r?\n/).map((line) => line.trim()) : [];
  const bytes = Buffer.from(value);
  const json = JSON.stringify(value).slice(1, -1);
  const ascii = json.replace(/[\x80-\uffff]/g, unicodeEscape);
  const printed = json.replaceAll('\\"', '"');
  const url = percentEncode(bytes.toString());
  return [
    ['plain', value],
    ['trimmed', value.trim()],
    ['json', json],
    ['json-ascii', ascii],
    ['json-html', ascii.replace(/[<>&']/g, unicodeEscape)],
    // As Node and Python print a string in a list.
    ['printed', printed],
    ['printed-single', printed.replaceAll("'", "\\'")],
    ['doubled', value.replaceAll("'", "''")],
    ['html', escapeHtml(value)],
    ['shell', value.replaceAll("'", `'\\''`)],
    ['dash', value.replaceAll("'", `'"'"'`)],
    ['quoted', value.replace(/["\\`$]/g, '\\$&')],
    ['cron', value.replace(/(?<!\\)%/g, '\\%')],
    ['url', encodeURIComponent(bytes.toString())],
    ['url-strict', url],
    ['url-path', url.replaceAll('%2F', '/')],
    ['url-query', url.replaceAll('%20', '+')],
    ['bytes', bytes.toString('latin1')],
    ...(bytes.length < SHORTEST_BASE64 ? [] : base64Forms(bytes)),
    ...lines.map((line, i): Form => [`line${i}`, line.length >= SHORTEST_LINE || line === value.trim() ? line : '']),
  ];
}

/** Alone, and within a longer text such as `user:password`, where its neighbours have a share in its first and last letters. */
function base64Forms(bytes: Buffer): Form[] {
  const within = [0, 1, 2].map((offset): Form => {
    const text = Buffer.concat([Buffer.alloc(offset), bytes]).toString('base64');
    return [`base64+${offset}`, text.slice(Math.ceil((offset * 4) / 3), Math.floor(((offset + bytes.length) * 4) / 3))];
  });
  return [['base64', bytes.toString('base64').replace(/=+$/, '')], ...within];
}
