import type { Attributes } from './attributes.js';
import type { Content } from './content.js';
import type { PathState } from './stat.js';

/** Has the host itself put the content into a private temporary file. */
export type Filler = (temp: string) => Promise<unknown>;

/** New content for a file, and how it is to be put in place. */
export interface Write {
  /** No symbolic link. */
  path: string;
  state: PathState;
  content: Content | Filler;
  wanted: Attributes;
  validate?: string;
  backup?: boolean;
  /** For an edit, the SHA-256 of the content that it was made from, or `absent`. It needs `retryIfOutdated`. */
  basis?: string;
}
