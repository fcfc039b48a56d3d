/** A fault that the user can mend. It is printed as its message alone, never with a stack trace. */
export class FleetError extends Error {
  override name = 'FleetError';

  /**
   * @param cause what is wrong
   * @param details `place` is a file, `file:line` or flag; `remedy` says what to do about it
   */
  constructor(cause: string, details: { place?: string; remedy?: string } = {}) {
    const { place, remedy } = details;
    super(`${place ? `${place}: ` : ''}${cause}${remedy ? `\n${remedy}` : ''}`);
  }
}

/** The text of anything that can be thrown. */
export function messageOf(error: unknown): string {
  if (error instanceof Error) return error.message || codeOf(error) || error.name;
  if (typeof error !== 'object' || error === null) return String(error);
  try {
    return JSON.stringify(error);
  } catch {
    return 'an object that is not an Error was thrown';
  }
}

/** A system error's code, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}
