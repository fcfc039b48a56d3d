import { messageOf } from '../../../support/errors.js';
import { ConnectError } from '../../types.js';
import { algorithmsFor, keyTypeFor } from '../algorithms.js';
import { type Answers, KEYS_BEFORE_PASSWORD } from '../answers.js';
import { type LoginRecord, PASSWORD_WITHHELD } from '../faults.js';
import type { Key } from '../keyring.js';
import type { Target } from '../target.js';
import type { Dialogue, Reply } from './dialogue.js';
import type { Signers } from './signers.js';

const METHODS = ['publickey', 'keyboard-interactive', 'password'];

interface Credentials {
  keys: Key[];
  skipped: string[];
  signers: Signers;
  answers: Answers;
  /** False when the host key was let in although it had changed. */
  trusted: boolean;
}

/** The server hung up because of too many keys. */
export class TooManyAttempts extends Error {}

/** Tries each way to log in that both sides allow. Resolves to undefined on success, else to what was tried. */
export async function authenticate(
  dialogue: Dialogue,
  target: Target,
  credentials: Credentials,
): Promise<LoginRecord | undefined> {
  const { answers, signers, trusted } = credentials;
  const { settings } = target;
  const keys = credentials.keys.filter(
    (key) => !key.foreign || (key.foreign === 'a certificate' && (key.agent || key.file?.text)),
  );
  const record: LoginRecord = { tried: [], skipped: [...credentials.skipped], methods: [], sentPassword: false };
  const order = settings.text('preferredauthentications')?.split(',') ?? METHODS;
  const spent = new Set<string>();
  if (!trusted || !settings.isOn('passwordauthentication', true)) spent.add('password');
  if (!trusted || !settings.isOn('kbdinteractiveauthentication', true)) spent.add('keyboard-interactive');
  if (!trusted && answers.possible) record.skipped.push(PASSWORD_WITHHELD);
  let methods: string[] | undefined;
  let offered = 0;

  function next(): string | undefined {
    const usable = order.filter((method) => {
      if (!METHODS.includes(method) || (methods && !methods.includes(method))) return false;
      return method === 'publickey' ? keys.length > 0 : answers.possible && !spent.has(method);
    });
    const crowded = offered >= KEYS_BEFORE_PASSWORD && answers.password !== undefined;
    const method = (crowded && usable.find((one) => one !== 'publickey')) || usable[0];
    // The `none` probe is only worth its round trip when there is no key to open with.
    return methods || method === 'publickey' ? method : 'none';
  }

  async function offer(key: Key): Promise<Reply | undefined> {
    const skip = (error: unknown): undefined => void record.skipped.push(messageOf(error));
    const parsed = await signers.publicHalf(key).catch(skip);
    if (!parsed) return undefined;
    let fitting = algorithmsFor('pubkeyacceptedalgorithms', settings).filter((one) => keyTypeFor(one) === parsed.type);
    if (parsed.type === 'ssh-rsa') {
      const taken = (await dialogue.guard(dialogue.serverAlgorithms)) ?? ['ssh-rsa'];
      const shared = fitting.filter((one) => taken.includes(one));
      if (shared.length > 0) fitting = shared;
    }
    const [algorithm] = fitting;
    if (!algorithm) return skip(`${key.label} is ruled out by PubkeyAcceptedAlgorithms`);
    if (!record.tried.includes(key.label)) record.tried.push(key.label);
    offered++;
    // Asking first costs a round trip. It is worth that only where signing may trouble the user for nothing.
    const identity = key.publicKey ?? key.file;
    const free = key.file?.text && !key.file.encrypted;
    if (!free && !signers.proven.has(identity) && !(offered === 1 && (key.chosen || keys.length === 0) && key.agent)) {
      const reply = await dialogue.query(parsed, algorithm);
      if (reply.kind !== 'key-ok') return reply;
    }
    const { data, send } = await dialogue.challenge(parsed, algorithm);
    const signature = await signers.sign(key, data, algorithm).catch(skip);
    const reply = signature && (await send(signature));
    if (reply?.kind === 'success') signers.proven.add(identity);
    return reply;
  }

  async function converse(): Promise<Reply | undefined> {
    let reply = await dialogue.interactive();
    while (reply.kind === 'questions') {
      const given: string[] = [];
      for (const question of reply.questions) {
        const answer = await answers.to(question);
        if (answer === undefined) return void dialogue.abandon();
        given.push(answer);
      }
      reply = await dialogue.answer(given);
    }
    // A second try with the same password would count as a second failed login.
    if (answers.sentPassword && reply.kind === 'failure' && !reply.partial) spent.add('password');
    return reply;
  }

  async function attempt(method: string): Promise<Reply | undefined> {
    if (method === 'publickey') return offer(keys.shift() as Key);
    spent.add(method);
    if (method === 'none') return dialogue.none();
    if (method === 'keyboard-interactive') return converse();
    const password = await answers.to('Password: ');
    return password === undefined ? undefined : dialogue.password(password);
  }

  try {
    for (let method = next(); method; method = next()) {
      const reply = await attempt(method);
      if (reply?.kind === 'success') return undefined;
      if (reply?.kind === 'expired')
        throw new ConnectError('login', `the password of ${target.user} has expired`, 'Log in with ssh and change it.');
      if (reply?.kind === 'failure') methods = reply.methods;
      else if (method === 'none') break;
      if (reply?.kind === 'failure' && reply.partial) offered = 0;
    }
    // Some servers, such as those that trust their network, take nothing but `none`.
    if (!spent.has('none') && !methods?.some((method) => METHODS.includes(method))) {
      if ((await dialogue.none()).kind === 'success') return undefined;
    }
  } catch (error) {
    record.cutOff = error instanceof TooManyAttempts;
    // Dropbear hangs up without a word. Either way it must not pass for a network fault, which is retried.
    const refused = error instanceof ConnectError && error.kind === 'network' && (answers.sentPassword || offered > 2);
    if (!record.cutOff && !refused) throw error;
    if (refused) record.skipped.push('the server hung up');
  }
  return { ...record, methods: methods ?? [], sentPassword: answers.sentPassword, unanswered: answers.unanswered };
}
