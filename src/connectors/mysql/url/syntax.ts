// Takes a server's URL apart, in the forms that frameworks write. No message quotes it, since it may hold a password.
import { unescape } from 'node:querystring';
import { JobError } from '../../../support/errors.ts';
import { DEFAULT_PORT } from '../server.ts';

export interface Parameter {
  readonly name: string;
  readonly value: string;
}

export interface UrlParts {
  readonly host: string;
  readonly port: number;
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly database: string | undefined;
  readonly parameters: readonly Parameter[];
}

const SCHEME = /^([a-z][\w+.-]*(?::[a-z][\w-]*)*):\/\//i;
const PYTHON_DRIVERS = 'pymysql|mysqldb|mysqlconnector|mariadbconnector|aiomysql|asyncmy|cymysql';
const KNOWN_SCHEME = new RegExp(
  `^((jdbc:|r2dbc:(pool:)?)?(mysql|mariadb)(\\+(${PYTHON_DRIVERS}))?|mysql(2|2rgeo|2spatial|i|gis|-connector)|pdo[-_]mysql|trilogy)$`,
  'i',
);

/** This is the form of Go's driver. Its password is not percent-encoded, and may hold any character. */
const GO_FORM = /^(?:(?<login>.*)@)?(?:tcp[46]?)\((?<address>[^()]*)\)(?<rest>\/.*)?$/s;
const USUAL_FORM = /^(?:(?<login>[^/?#]*)@)?(?<address>[^/?#@]*)(?<rest>[/?].*)?$/s;
const ADDRESS = /^(?:\[(?<ipv6>[\da-f:.]+)\]|(?<name>[\p{L}\p{N}_.-]+))(?::(?<port>\d{0,5}))?$/iu;
const SOCKET = /^(?:.*@)?(?:unix\(|\(\/|%2F)|@\/.*sock/is;

export function splitUrl(given: string): UrlParts {
  // Docker's --env-file leaves the quotes of a .env in the value.
  const text = given.trim().replace(/^(["'])(.*)\1$/s, '$2');
  if (/\$\{\w+[^}]*\}/.test(text))
    throw new JobError('The URL still holds a ${…}. Fill that variable in before the URL is passed on.');
  const [prefix = '', scheme] = SCHEME.exec(text) ?? [];
  const body = text.slice(prefix.length);
  if (scheme === undefined ? !/@|^tcp/.test(body) : !KNOWN_SCHEME.test(scheme)) throw wrongScheme(scheme);
  if (SOCKET.test(body))
    throw new JobError('The URL names a socket, and binfold connects over TCP. Give a host and a port.');
  const goForm = GO_FORM.exec(body);
  const { login, address = '', rest = '' } = (goForm ?? USUAL_FORM.exec(body))?.groups ?? {};
  const [path = '', query = ''] = splitAtFirst(rest, '?');
  // Where a sign in the password has ended the login early, parts of the password would pass for a host and a port.
  if (rest.includes('#') || (login === undefined && /^[^=]*@/.test(rest))) throw malformed();
  if (/[;&].*=/.test(path)) throw new JobError("Put a ? between the database's name and the URL's parameters.");
  const decode = goForm && scheme === undefined ? String : unescape;
  const [user, password] = login === undefined ? [] : splitAtFirst(login, ':').map((part) => decode(part));
  return {
    ...splitAddress(address),
    user,
    password,
    database: unescape(path.slice(1)) || undefined,
    parameters: splitQuery(query),
  };
}

function splitAddress(address: string): Pick<UrlParts, 'host' | 'port'> {
  if (address.includes(',')) throw severalHosts();
  const { ipv6, name, port } = ADDRESS.exec(address)?.groups ?? {};
  const host = ipv6 ?? name;
  if (host === undefined || Number(port) > 65_535) throw malformed();
  return { host, port: Number(port) || DEFAULT_PORT };
}

/** A plus sign is not decoded as a space, so that GMT+8 stays as it is. */
function splitQuery(query: string): Parameter[] {
  const pairs = query.split('&').filter((pair) => pair !== '');
  return pairs.map((pair) => {
    const [name = '', value = ''] = splitAtFirst(pair, '=').map((part) => unescape(part));
    if (!/^[\w.;[\] -]{1,100}$/.test(name)) throw malformed();
    return { name, value };
  });
}

function splitAtFirst(text: string, sign: string): string[] {
  const at = text.indexOf(sign);
  return at < 0 ? [text] : [text.slice(0, at), text.slice(at + 1)];
}

function wrongScheme(scheme: string | undefined): JobError {
  if (scheme === undefined) return malformed();
  if (/loadbalance|replication|sequential|failover|aurora|\+srv/i.test(scheme)) return severalHosts();
  return new JobError(
    `binfold does not connect by ${scheme}://. Start the URL with mysql://, and ask for TLS with ?ssl-mode=VERIFY_IDENTITY.`,
  );
}

function severalHosts(): JobError {
  return new JobError(
    'The URL stands for several hosts. Write it as mysql://host:port/database, with one host: the name that follows the primary.',
  );
}

function malformed(): JobError {
  return new JobError(
    'Write the URL as mysql://user:password@host:port/database, with signs such as /, ?, # and & in the password percent-encoded.',
  );
}
