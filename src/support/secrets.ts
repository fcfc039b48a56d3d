import { remember } from './collections.js';
import { FleetError } from './errors.js';
import { Finder } from './finder.js';
import { formsOf } from './secret-forms.js';

export const MASK = '***';

const PLACEHOLDER = /\uf8f0([^\uf8f0\uf8f1]*)\uf8f1/g;

/** A run's secrets, and the one place that hides them. */
export class Secrets {
  /** Each form in which a secret may turn up, with a label that names it without giving it away. */
  private readonly labels = new Map<string, string>();
  /** By name, the forms of the secrets that have been revealed. */
  private readonly forms = new Map<string, Map<string, string>>();
  private readonly values = new Map<string, string>();
  private finder: Finder | undefined;

  /** The same without the secrets that steps came upon, which depend on how far a run has got. */
  private given: Secrets | undefined;

  private relaying = false;

  /** From now on, values stay concealed: they come from workers and go to workers, whose secrets are not known here. */
  relayOnly(): void {
    this.relaying = true;
  }

  add(name: string, value: string): void {
    this.given?.add(name, value);
    this.learn(name, value);
  }

  /** For a secret that a step has come upon, such as a password in a URL. */
  addFound(name: string, value: string): void {
    if (!this.given) {
      this.given = new Secrets();
      for (const [known, text] of this.values) this.given.add(known, text);
    }
    this.learn(name, value);
  }

  /** Like `conceal`, with the same result whichever steps have run. */
  concealGiven<T>(value: T): T {
    return (this.given ?? this).conceal(value);
  }

  private learn(name: string, value: string): void {
    if (this.values.get(name) === value) return;
    this.values.set(name, value);
    this.forms.delete(name);
    for (const [kind, form] of formsOf(value)) {
      if (this.labels.has(form) || form.trim() === '') continue;
      this.labels.set(form, `${kind}:${name}`);
      this.finder ??= new Finder();
      this.finder.add(form);
    }
  }

  /** A secret by name, else the environment variable of that name, which is a secret from then on. */
  get(name: string): string | undefined {
    const value = this.values.get(name) ?? (Object.hasOwn(process.env, name) ? process.env[name] : undefined);
    if (value !== undefined) this.add(name, value);
    return value;
  }

  has(name: string): boolean {
    return this.values.has(name);
  }

  names(): string[] {
    return [...this.values.keys()];
  }

  mask(given: string): string {
    const text = this.relaying ? maskConcealed(given) : given;
    let masked = '';
    let end = 0;
    // Two secrets that overlap are both covered.
    for (const [at, form] of this.find(text)) {
      if (at >= end) masked += text.slice(end, at) + MASK;
      end = Math.max(end, at + form.length);
    }
    return masked + text.slice(end);
  }

  /** Masks every string in a JSON value, keys too. */
  maskAll<T>(value: T): T {
    return this.labels.size > 0 || this.relaying ? mapStrings(value, (text) => this.mask(text)) : value;
  }

  /** The last place up to `latest` at which a cut splits no secret, even one whose end is still to come. */
  safeCut(text: string, latest = text.length): number {
    return this.finder?.lastGap(text, latest) ?? latest;
  }

  /** For the store: replaces each secret in a JSON value with its name, which `reveal` turns back. */
  conceal<T>(value: T): T {
    const hide = (text: string): string => {
      let hidden = '';
      let end = 0;
      for (const [at, form] of this.find(text)) {
        if (at < end) continue;
        hidden += `${text.slice(end, at)}\uf8f0${this.labels.get(form)}\uf8f1`;
        end = at + form.length;
      }
      return hidden + text.slice(end);
    };
    return mapStrings(value, (text) => {
      if (!this.relaying) return hide(text.replaceAll('\uf8f0', '\uf8f0\uf8f1'));
      return text.split(PLACEHOLDER).reduce((all, part, i) => all + (i % 2 ? `\uf8f0${part}\uf8f1` : hide(part)), '');
    });
  }

  reveal<T>(value: T): T {
    if (this.relaying) return value;
    const formOf = (_: string, label: string): string => {
      if (label === '') return '\uf8f0';
      const name = label.slice(label.indexOf(':') + 1);
      const secret = this.get(name);
      const forms = secret === undefined ? undefined : remember(this.forms, name, () => new Map(formsOf(secret)));
      const form = forms?.get(label.slice(0, label.indexOf(':')));
      if (form !== undefined) return form;
      throw new FleetError(`the run has used the secret "${name}", which is not set now`, {
        remedy: name.endsWith('of a URL')
          ? 'Put the password of that URL among the secrets, and read it with run.secret().'
          : 'Give the same secrets as when the run began, to `fleet resume` or to each worker.',
      });
    };
    return mapStrings(value, (text) => text.replace(PLACEHOLDER, formOf));
  }

  private find(text: string): [at: number, form: string][] {
    return this.finder?.in(text) ?? [];
  }
}

/** A concealed value as it is shown: with a mask for each secret. */
export function maskConcealed<T>(value: T): T {
  return mapStrings(value, (text) => text.replace(PLACEHOLDER, (_, label) => (label === '' ? '\uf8f0' : MASK)));
}

function mapStrings<T>(value: T, change: (text: string) => string): T {
  if (typeof value === 'string') return change(value) as T;
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, change)) as T;
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [change(key), mapStrings(item, change)])) as T;
}
