// Templates and crontabs make these forms, and masking must know them. A template's are as Python's libraries write them.
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&#34;', "'": '&#39;' };

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (char) => ENTITIES[char] ?? char);
}

export function percentEncode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`);
}

export function unicodeEscape(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** `\%` stays as it is, since that is how people write `%` in a crontab. */
export function escapeCronPercent(text: string): string {
  return text.replace(/(?<!\\)%/g, '\\%');
}

/** @param doubles for a cron that turns `\\` into `\` */
export function escapeCronCommand(text: string, doubles: boolean): string {
  return text.replace(/\\\\|\\?%/g, (found) => (found !== '\\\\' ? '\\%' : doubles ? found + found : found));
}
