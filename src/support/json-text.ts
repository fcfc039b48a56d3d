// What JSON.parse passes over: a repeated key, and how a number was typed. Both take text that it has accepted.

export interface Survey {
  keys: number;
  /** The numbers that do not print back as they were typed, such as 1.10. */
  inexact: { at: number; typed: string }[];
}

const NUMBER = /[-+.\deE]+/y;

export function surveyJson(text: string): Survey {
  const survey: Survey = { keys: 0, inexact: [] };
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at);
    if (char === '"') at = closingQuote(text, at);
    else if (char === ':') survey.keys++;
    else if (char === '-' || (char >= '0' && char <= '9')) {
      NUMBER.lastIndex = at;
      const typed = NUMBER.exec(text)?.[0] ?? char;
      if (String(Number(typed)) !== typed) survey.inexact.push({ at, typed });
      at += typed.length - 1;
    }
  }
  return survey;
}

/** Where an object first has a key for the second time. */
export function findRepeatedKey(text: string): number | undefined {
  const open: Set<string>[] = [];
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '{') open.push(new Set());
    else if (char === '}') open.pop();
    else if (char === '"') {
      start = at;
      at = closingQuote(text, at);
    } else if (char === ':') {
      const key: string = JSON.parse(text.slice(start, at));
      if (open.at(-1)?.has(key)) return start;
      open.at(-1)?.add(key);
    }
  }
  return undefined;
}

/** Parses the text with these values in the place of those numbers. */
export function parseReplacing(text: string, numbers: (Survey['inexact'][number] & { value: unknown })[]): unknown {
  const mark = crypto.randomUUID();
  let marked = '';
  let end = 0;
  for (const [i, { at, typed }] of numbers.entries()) {
    marked += `${text.slice(end, at)}"${mark}${i}"`;
    end = at + typed.length;
  }
  return JSON.parse(marked + text.slice(end), (_, value) =>
    typeof value === 'string' && value.startsWith(mark) ? numbers[Number(value.slice(mark.length))]?.value : value,
  );
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); ; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - 1 - backslashes] === '\\') backslashes++;
    if (backslashes % 2 === 0) return at;
  }
}
