import { remember } from '../../support/collections.js';
import { messageOf } from '../../support/errors.js';
import { changedKey, revokedKey, unknownKey } from './faults.js';
import { type Entry, KnownHostsFile } from './known-hosts-file.js';
import type { HostKeyPolicy, Target } from './target.js';
import { fingerprintOf, keyTypeOf } from './wire.js';

/** Judges host keys against the known_hosts files. All of it is synchronous, so builds cannot race. */
export class HostKeys {
  private readonly files = new Map<string, KnownHostsFile>();
  private readonly unwritable = new Set<string>();

  constructor(private readonly warn: (message: string) => void) {}

  /** The key types to ask the server for first. Never searches a long hashed file that `judge` has not searched. */
  knownTypes({ hostKeys }: Target): string[] {
    const { entries } = this.lookUp(hostKeys, true);
    const bare = entries.length === 0 && hostKeys.bareName ? this.entriesFor(hostKeys, hostKeys.bareName, true) : [];
    return [...new Set([...entries, ...bare].map((entry) => entry.type))].sort();
  }

  hasAuthority({ hostKeys }: Target): boolean {
    const { name, bareName } = hostKeys;
    const covers = (entry: Entry): boolean => entry.matches(name) || (!!bareName && entry.matches(bareName));
    return this.filesOf(hostKeys).some((file) => file.authorities.some(covers));
  }

  /** The name under which the key is on record, or else is to be recorded. */
  nameFor(target: Target): string {
    return this.hasAuthority(target) ? target.hostKeys.name : this.lookUp(target.hostKeys).name;
  }

  /** Throws unless the policy lets this key in. A new key is recorded. Returns false for a changed key that was let in. */
  judge(target: Target, blob: Buffer, note: (text: string) => void): boolean {
    const policy = target.hostKeys;
    const files = this.filesOf(policy);
    const key = blob.toString('base64');
    const vouched = (name?: string): boolean => !!name && files.some((file) => file.vouches(name, key));
    for (const file of files) file.refresh();

    const names = [policy.name, policy.routedName ?? [], policy.bareName ?? []].flat();
    const revoked = files.flatMap((file) => file.revoked).find((one) => one.key === key && names.some(one.matches));
    if (revoked) throw revokedKey(revoked.file);
    if (policy.mode === 'off' || vouched(policy.routedName) || vouched(policy.name)) return true;

    const { name, entries } = this.lookUp(policy);
    if (entries.some((entry) => entry.key === key)) return true;
    const fingerprint = `${keyTypeOf(blob)} ${fingerprintOf(blob)}`;
    const old = entries.find((entry) => entry.type === keyTypeOf(blob)) ?? entries[0];
    if (old && policy.mode !== 'lenient') throw changedKey(target, name, `${old.file}:${old.line}`, fingerprint);
    if (old) {
      note(`the host key has changed to ${fingerprint}; going on, as StrictHostKeyChecking is no`);
      return false;
    }
    if (vouched(policy.bareName)) return true;
    if (policy.mode === 'strict') throw unknownKey();
    const [path] = policy.userFiles;
    if (!path) return true;
    try {
      files[0]?.add(name, keyTypeOf(blob), key, policy.hash);
      note(`added the new host key of ${name} to ${path}: ${fingerprint}`);
    } catch (error) {
      if (!this.unwritable.has(path)) this.warn(`new host keys cannot be saved in ${path}: ${messageOf(error)}`);
      this.unwritable.add(path);
    }
    return true;
  }

  /** Entries for the route come first. Without any, what ssh itself has recorded holds. */
  private lookUp(policy: HostKeyPolicy, quickly = false): { name: string; entries: Entry[] } {
    for (const name of [policy.routedName, policy.name]) {
      const entries = name ? this.entriesFor(policy, name, quickly) : [];
      if (name && entries.length > 0) return { name, entries };
    }
    return { name: policy.routedName ?? policy.name, entries: [] };
  }

  private entriesFor(policy: HostKeyPolicy, name: string, quickly: boolean): Entry[] {
    return this.filesOf(policy).flatMap((file) => file.entriesFor(name, quickly));
  }

  private filesOf({ mode, userFiles, systemFiles }: HostKeyPolicy): KnownHostsFile[] {
    const paths = mode === 'off' ? [] : [...userFiles, ...systemFiles];
    return paths.map((path) => remember(this.files, path, () => new KnownHostsFile(path)));
  }
}
