/** A number or a switch that does not print back as typed, such as 0000. A tag takes the meaning; a secret, the text. */
export class Typed {
  constructor(
    readonly text: string,
    readonly meaning: unknown,
  ) {}
}

export function withText(text: string, meaning: unknown): unknown {
  const isText = meaning === null || typeof meaning === 'string' || String(meaning) === text;
  return isText ? meaning : new Typed(text, meaning);
}

export function meaningOf(value: unknown): unknown {
  return value instanceof Typed ? value.meaning : value;
}

export function textOf(value: unknown): string {
  return value instanceof Typed ? value.text : String(value);
}
