// Reads the parameters by which drivers ask for TLS and for trust. None is ignored: an unknown one is refused.
import { resolve } from 'node:path';
import { JobError } from '../../../support/errors.ts';
import {
  SSL_MODES,
  strictestMode,
  TLS_FILES,
  type Server,
  type SslMode,
  type TlsFile,
  type TlsFiles,
} from '../server.ts';
import type { Parameter } from './syntax.ts';

/** What one parameter or option asks for. */
export interface TlsDemand {
  readonly name: string;
  /** This is the weakest mode that meets the demand, or DISABLED if it turns TLS off. */
  readonly mode: SslMode | undefined;
  readonly files?: TlsFiles;
}

/** Each entry has the plain names of a switch, the mode that it asks for when on, and the mode when off. */
const SWITCHES: readonly (readonly [names: RegExp, on: SslMode | undefined, off: SslMode | undefined])[] = [
  [/^ssl$/, 'VERIFY_CA', 'DISABLED'],
  [/^tls$/, 'VERIFY_IDENTITY', 'DISABLED'],
  [/^((use|enable)(ssl|tls)|encrypt)$/, 'REQUIRED', 'DISABLED'],
  [/^(require(ssl|tls|securetransport)|sslrequired?)$/, 'REQUIRED', undefined],
  [/^(ssldisabled|skipssl)$/, 'DISABLED', undefined],
  [/^(verifyservercertificate|(ssl)?(verifycert|verifyca|rejectunauthorized))$/, 'VERIFY_CA', undefined],
  [/^((ssl)?(verifyidentity|checkhostname)|sslverify(servercert)?)$/, 'VERIFY_IDENTITY', undefined],
  [/^trustservercertificate$/, undefined, 'VERIFY_CA'],
  [/^disablesslhostnameverification$/, undefined, 'VERIFY_IDENTITY'],
  // Without TLS, binfold would have to ask the server for its public key.
  [/^(allowpublickeyretrieval|getserverpublickey)$/, undefined, 'REQUIRED'],
];

const TAKES_MODE = /^(ssl|tls|sslmode|tlsmode|sslaccept)$/;
const MODE_WORDS: Readonly<Record<SslMode, RegExp>> = {
  DISABLED: /^(disabled?|none)$/,
  PREFERRED: /^(prefer(red)?|allow)$/,
  REQUIRED: /^(required?|trust|skipverify|acceptinvalidcerts)$/,
  VERIFY_CA: /^verifyca$/,
  VERIFY_IDENTITY: /^(verify(identity|full)|strict)$/,
};

const FILE_NAMES: Readonly<Record<TlsFile, RegExp>> = {
  ca: /^((ssl|tls)(ca|cafile|cacert|rootcert)|serversslcert)$/,
  cert: /^(ssl|tls)cert$/,
  key: /^(ssl|tls)key$/,
};

const TAKES_VERSIONS = /^(tlsversions?|sslminversion|enabled(tlsprotocols|sslprotocolsuites))$/;
const ABOUT_TRUST =
  /ssl|tls|cert|trust|verif|(?<!in)secur|crypt|cipher|keystore|unauthorized|pub(lic)?key|(finger|thumb)print|^(ca|crl)(file|path)?$/;
/** This finds a demand whose name is misspelt, or that is joined to the parameter before it by a sign other than &. */
const STRAY_DEMAND = /(ssl|tls)[\w-]*=|^(required|verify[-_](ca|identity|full))$/i;

const WHAT_TO_WRITE = `Ask for TLS with ssl-mode (${SSL_MODES.join(', ')}), and name PEM files with ssl-ca, ssl-cert and ssl-key.`;

/** Drivers write one name as ssl-mode, ssl_mode, sslMode and ssl[mode]. */
export function plainName(name: string): string {
  return name.toLowerCase().replace(/[^a-z\d]/g, '');
}

/** Paths are relative to `folder`. */
export function demandsOf(given: readonly Parameter[], folder: string): TlsDemand[] {
  const parameters = given.flatMap(spreadJson);
  const hasKey = parameters.some(({ name }) => FILE_NAMES.key.test(plainName(name)));
  return parameters.map((parameter) => {
    const { name, value } = parameter;
    // To Prisma, which has no parameter for a key, sslcert is the server's authority.
    const file =
      /^sslcert$/i.test(name) && !hasKey ? 'ca' : TLS_FILES.find((own) => FILE_NAMES[own].test(plainName(name)));
    if (!file) return { name, mode: modeOf(parameter) };
    if (value === '' || value.includes('-----BEGIN')) throw refusal(name, 'takes the path of a file');
    // MySQL Shell puts a path in parentheses.
    const path = resolve(folder, value.replace(/^\((.*)\)$/s, '$1'));
    return { name, mode: file === 'ca' ? 'VERIFY_CA' : 'REQUIRED', files: { [file]: path } };
  });
}

/** Gives the settings that meet all the demands. */
export function tlsOf(demands: readonly TlsDemand[]): Pick<Server, 'sslMode' | 'tls'> {
  const sslMode = strictestMode(demands.flatMap(({ mode }) => mode ?? [])) ?? 'PREFERRED';
  const against = demands.find(({ mode }) => mode === 'DISABLED');
  const strictest = demands.find(({ mode }) => mode === sslMode);
  if (against && strictest && sslMode !== 'DISABLED')
    throw new JobError(`${against.name} turns TLS off, and ${strictest.name} needs it. Remove one of the two.`);
  const [ca, cert, key] = TLS_FILES.map((file) => onlyPath(demands, file));
  if ((cert === undefined) !== (key === undefined))
    throw new JobError('A client certificate needs both ssl-cert and ssl-key.');
  return { sslMode, tls: { ca, cert, key } };
}

function onlyPath(demands: readonly TlsDemand[], file: TlsFile): string | undefined {
  const [first, ...rest] = demands.filter(({ files }) => files?.[file] !== undefined);
  const other = rest.find(({ files }) => files?.[file] !== first?.files?.[file]);
  if (first && other) throw new JobError(`${first.name} and ${other.name} name different files for TLS. Keep one.`);
  return first?.files?.[file];
}

function modeOf({ name, value }: Parameter): SslMode | undefined {
  const plain = plainName(name);
  const word = plainName(value);
  const named = TAKES_MODE.test(plain) ? SSL_MODES.find((mode) => MODE_WORDS[mode].test(word)) : undefined;
  if (named) return named;
  const [isSwitch, on, off] = SWITCHES.find(([names]) => names.test(plain)) ?? [];
  if (isSwitch && /^(true|1|yes|on|)$/.test(word)) return on;
  if (isSwitch && /^(false|0|no|off)$/.test(word)) return off;
  if (isSwitch || TAKES_MODE.test(plain)) throw refusal(name, 'has a value that binfold does not know');
  // Node offers no version below TLS 1.2, so this demand is always met.
  if (TAKES_VERSIONS.test(plain) && /TLSv1\.2/i.test(value) && !STRAY_DEMAND.test(value)) return undefined;
  if (ABOUT_TRUST.test(plain)) throw refusal(name, 'asks for something that binfold cannot do');
  if (STRAY_DEMAND.test(value)) throw refusal(name, 'is misspelt, or lacks an & after its value');
  return undefined;
}

/** mysql2 takes ssl={"rejectUnauthorized":true}, in which that member is true unless it is given. */
function spreadJson(parameter: Parameter): Parameter[] {
  const { name, value } = parameter;
  if (plainName(name) !== 'ssl' || !value.trimStart().startsWith('{')) return [parameter];
  let members: Record<string, unknown>;
  try {
    // Some tools escape the quotes in a .env, and dotenv leaves the backslashes in.
    members = { rejectUnauthorized: true, ...(JSON.parse(value.replaceAll('\\"', '"')) as object) };
  } catch {
    throw refusal(name, 'is not valid JSON');
  }
  return [
    { name, value: 'required' },
    ...Object.entries(members).map(([member, own]) => ({ name: `${name}.${member}`, value: String(own) })),
  ];
}

function refusal(name: string, reason: string): JobError {
  return new JobError(`The URL's parameter ${name} ${reason}. ${WHAT_TO_WRITE}`);
}
