// Loaded on first use. In the bundle, a package in CommonJS that is itself imported late has no named exports.
export { stringify } from 'yaml';
