// Reads the parameters of a URL. Each is obeyed, or refused by its name, or ignored as it only tunes another driver.
import { JobError } from '../../../support/errors.ts';
import type { Parameter } from './syntax.ts';
import { demandsOf, plainName, type TlsDemand } from './tls.ts';

export interface Wishes {
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly demands: readonly TlsDemand[];
}

const USER_NAMES = ['user', 'username', 'uid'];
const PASSWORD_NAMES = ['password', 'passwd', 'pwd'];

export const OWN_SESSION =
  "sets up a session, and binfold follows the server's own settings. Remove it. A job's zone is set with SET 'table.local-time-zone' = '…'.";

/** Each pattern is matched against `name=value`, with the name as `plainName` gives it. */
const REFUSALS: readonly (readonly [pattern: RegExp, reason: string])[] = [
  [
    /^((unix|local)?socket(path|factory)?|(named)?pipe(name|path)?|cloudsqlinstance)=|^protocol=(?!tcp$)|^host=\//i,
    'asks for a socket or a pipe, and binfold connects over TCP. Remove it, and give a host and a port.',
  ],
  [
    /^(ssh|socksproxy|proxy)\w*=/i,
    'asks for a tunnel, which binfold does not open. Open it yourself, and give its host and port.',
  ],
  [
    /^(host|hostname|port|database|db|dbname)=/i,
    'would lead somewhere else than the rest of the URL. Write that as mysql://host:port/database.',
  ],
  [
    /^(readdefault(file|group)|default(s|sextra)?(file|group)|optionfiles|propertiestransform|(driver)?options\d*)=/i,
    'stands for settings that binfold cannot see, which may ask for TLS. Write them out, as in ssl-mode=VERIFY_CA&ssl-ca=FILE.',
  ],
  [
    /^(credentialtype|wrapperplugins|(aws|enable)?iam\w*|password[123])=/i,
    'asks for a way to log in that binfold lacks. Remove it. For a token, pass --password-command.',
  ],
  // To mysql2, the zones Z and local say only how it converts dates.
  [
    /^(sessionvariables|variables\w*|init(command|sql|statement)|connectioninitsql|sqlmode|divprecisionincrement|groupconcatmaxlen|defaultweekformat|lctimenames)=|^timezone=(?!(z|local)$)/i,
    OWN_SESSION,
  ],
];

/** Paths are relative to `folder`. */
export function readParameters(parameters: readonly Parameter[], folder: string): Wishes {
  for (const { name, value } of parameters) {
    const [, reason] = REFUSALS.find(([pattern]) => pattern.test(`${plainName(name)}=${value}`)) ?? [];
    if (reason) throw new JobError(`The URL's parameter ${name} ${reason}`);
  }
  const others = parameters.filter(({ name }) => ![...USER_NAMES, ...PASSWORD_NAMES].includes(plainName(name)));
  return {
    user: valueOf(parameters, ...USER_NAMES),
    password: valueOf(parameters, ...PASSWORD_NAMES),
    demands: demandsOf(others, folder),
  };
}

/** Gives the value of the first parameter that has one of the names, however it is spelled. */
export function valueOf(parameters: readonly Parameter[], ...names: string[]): string | undefined {
  return parameters.find(({ name }) => names.map(plainName).includes(plainName(name)))?.value;
}
