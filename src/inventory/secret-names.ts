/** "Password", its short forms, and the word in the languages that spreadsheets most often come in. */
export const PASSWORD_WORDS =
  'passw(?:or)?d|pwd|pswd|pass[ _-]?phrase|passcode|passwort|kennwort|wachtwoord|mot[ _-]de[ _-]passe|contraseña|senha|hasło|пароль|密码|パスワード';
/** These also end ordinary words and names, such as bypass and nginx's proxy_pass. */
const SHORT_WORDS = '(?:^|[^a-z]|root|admin|bind|db|ssh|sudo)(?<!proxy_|cgi_)(?:pass|pw|p/w)';
/** What may follow and leave it a password, as `_file` and `_expiry` do not. */
const QUALIFIERS = 's|[ _-](?:hash|key|access_key|root|admin|sudo|old|new|for[ _-].*)';
const SECRET_NAME = new RegExp(
  `(?:${PASSWORD_WORDS}|${SHORT_WORDS}|secret)(?:${QUALIFIERS})?[ _-]*(?:\\(.*\\))?[\\d _#*:.-]*$`,
  'iu',
);

/** Whether a value is a private key itself, under whatever name. */
export function isPrivateKey(value: string): boolean {
  return /-----BEGIN [A-Z ]*PRIVATE KEY/.test(value);
}

/** Whether a variable or column is named like a password: `db_pass`, `adminPassword`, `secret_key`, `Pwd (root)`. */
export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name.slice(-200).replace(/([a-z])([A-Z])/g, '$1_$2'));
}

/** Whether a name says that it holds several secrets, as `db_passwords` does. */
export function isPluralSecretName(name: string): boolean {
  return isSecretName(name) && /(?<!pas)s$/i.test(name);
}

/** Such a variable or column is a tag, though its value is most likely not meant to be shown. */
export function isTokenName(name: string): boolean {
  return /(token|(api|access)[_-]?key)$/i.test(name);
}
