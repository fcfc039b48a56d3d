/** For each language, its files' extension and the programs that can run them, the preferred one first. */
export const LANGUAGES = {
  bash: { extension: 'bash', programs: ['bash'] },
  sh: { extension: 'sh', programs: ['sh'] },
  python: { extension: 'py', programs: ['python3', 'python'] },
  perl: { extension: 'pl', programs: ['perl'] },
  ruby: { extension: 'rb', programs: ['ruby'] },
  js: { extension: 'js', programs: ['node', 'nodejs'] },
  raku: { extension: 'raku', programs: ['raku'] },
};

export type Language = keyof typeof LANGUAGES;

export const LANGUAGE_NAMES = Object.keys(LANGUAGES) as Language[];

export function languageNamed(name: string): Language | undefined {
  return name === 'perl6' ? 'raku' : LANGUAGE_NAMES.find((known) => known === name);
}
