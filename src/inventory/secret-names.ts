/** Whether a value is a private key itself, under whatever name. */
export function isPrivateKey(value: string): boolean {
  return /-----BEGIN [A-Z ]*PRIVATE KEY/.test(value);
}

/** Whether a variable or column is named like a password: `password`, `db_pass`, `adminPassword`, `secret_key`. */
export function isSecretName(name: string): boolean {
  const words = name.replace(/([a-z])([A-Z])/g, '$1_$2');
  return /(passw(or)?d|passphrase|(^|[^a-z])(?<!proxy_|cgi_)pass|secret)(s|_hash|_key|_access_key)?$/i.test(words);
}
