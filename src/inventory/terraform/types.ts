import type { DiscoveredHost, HostRecord } from '../types.js';

/** A resource's attributes, as the state holds them. They may include secrets. */
export type TerraformAttributes = Record<string, unknown>;

/** A path such as `network[].ip`, where `[]` is every item of a list or map; or a function that finds the values. */
export type TerraformPath = string | ((attributes: TerraformAttributes) => unknown);

/** Where a resource keeps what fleet needs. Earlier paths are preferred. */
export interface TerraformFields {
  public?: TerraformPath[];
  private?: TerraformPath[];
  /** Addresses that are public or private according to their range. */
  addresses?: TerraformPath[];
  /** Maps give tags with values; lists and text give bare tags. */
  tags?: TerraformPath[];
  joins?: TerraformJoin[];
}

/** Addresses or tags that another resource holds. */
export interface TerraformJoin extends TerraformFields {
  type: string;
  /** Joins where the other resource's `key` equals this one's `on`, in any letter case. */
  key: string;
  /** Defaults to `id`. */
  on?: string;
  /** Its public address supersedes the machine's own, as an elastic IP does. */
  replaces?: boolean;
}

/** A resource type that is a machine. */
export interface TerraformType extends TerraformFields {
  /** The bare tag. Defaults to the first word of the type. */
  provider?: string;
  name?: TerraformPath[];
  zone?: TerraformPath[];
  /** Of SSH. */
  port?: TerraformPath[];
}

type Mapped = HostRecord | false | null | undefined;

export interface TerraformOptions {
  /** Prefer private addresses. Defaults to the `--private` flag. */
  private?: boolean;
  /** Returns the record to use, or nothing to leave the machine out. */
  map?: (host: DiscoveredHost, attributes: TerraformAttributes) => Mapped | Promise<Mapped>;
  /** Further resource types, or replacements for built-in ones. */
  types?: Record<string, TerraformType>;
}
