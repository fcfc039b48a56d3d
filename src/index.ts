export type { HostRecord, InventoryHost } from './inventory/types.js';
export type { Json } from './support/json.js';
export type { Tags } from './tags/match.js';
