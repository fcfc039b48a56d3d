/** "Password", its short forms, and the word in the languages that spreadsheets most often come in. */
export const PASSWORD_WORDS =
  'passw(?:or)?d|pwd|pswd|pass[ _-]?phrase|passcode|passwort|kennwort|wachtwoord|mot[ _-]de[ _-]passe|contraseña|senha|hasło|пароль|密码|パスワード';
/** These also end ordinary words and names, such as bypass and nginx's proxy_pass. */
const SHORT_WORDS = '(?:^|[^a-z]|root|admin|bind|db|ssh|sudo)(?<!proxy_|cgi_)(?:pass|pw|p/w)';
const SECRET_WORD = `(?:${PASSWORD_WORDS}|${SHORT_WORDS}|secret)`;
/** Words that may follow and leave it a password: its form, its account, its service and its environment. */
const QUALIFIERS = [
  'hash key access_key old new current initial default temp',
  'root admin administrator sudo local',
  'db database sql mysql mariadb postgres postgresql mssql oracle mongo mongodb redis',
  'ssh os linux windows app web api ftp sftp smtp mail ldap vpn vnc rdp console bios bmc ipmi ilo idrac',
  'prod production prd live staging stage stg preprod dev development test qa uat',
].flatMap((words) => words.split(' '));
const SECRET_NAME = new RegExp(
  `${SECRET_WORD}s?(?:[ _/:.-]+(?:${QUALIFIERS.join('|')})\\d*)*(?:[ _-]for[ _-].*)?[ _-]*(?:\\(.*\\)|\\[.*\\])?[\\d _#*:.-]*$`,
  'iu',
);
/** Words that make a name a fact about a password. */
const FACTS = [
  'expir\\w* age days date last changed? updated? set reset rotat\\w* status',
  'auth\\w* login enabled? disabled? required? protected locked policy length min max complexity history',
  'file path dir url id name type method algorithm encryption manager',
].flatMap((words) => words.split(' '));
const FACT_NAME = new RegExp(`(?<![a-z])(?:${FACTS.join('|')})(?![a-z])`, 'i');
const PLURAL = new RegExp(`${SECRET_WORD}s(?!\\p{L})`, 'iu');
const AFTER_SECRET_WORD = new RegExp(`${SECRET_WORD}s?(?!\\p{L})(.+)`, 'iu');

/** Whether a value is a private key itself, under whatever name. */
export function isPrivateKey(value: string): boolean {
  return /-----BEGIN [A-Z ]*PRIVATE KEY/.test(value);
}

/** Whether a variable or column is named like a password: `db_pass`, `adminPassword`, `secret_key`, `Pwd (root)`. */
export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(wordsOf(name));
}

/** Whether unknown words follow "password", so that the name may be that of a password or of a fact about one. */
export function isUnclearName(name: string): boolean {
  const rest = AFTER_SECRET_WORD.exec(wordsOf(name))?.[1];
  return rest !== undefined && !FACT_NAME.test(rest) && !isSecretName(name);
}

/** Whether a name says that it holds several secrets, as `db_passwords` does. */
export function isPluralSecretName(name: string): boolean {
  return isSecretName(name) && PLURAL.test(wordsOf(name));
}

/** Such a variable or column is a tag, though its value is most likely not meant to be shown. */
export function isTokenName(name: string): boolean {
  return /(token|(api|access)[_-]?key)$/i.test(name);
}

function wordsOf(name: string): string {
  return name.slice(-200).replace(/([a-z])([A-Z])/g, '$1_$2');
}
