import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A folder with `ca`, `server` (for localhost) and `client`, and a `stranger` that signed itself. Each has .crt and .key. */
export function makeCertificates() {
  const folder = mkdtempSync(join(tmpdir(), 'binfold-tls-'));
  const path = (name) => join(folder, name);
  const make = (name, ...more) => {
    execFileSync(
      'openssl',
      [
        'req',
        '-x509',
        '-newkey',
        'rsa:2048',
        '-nodes',
        '-days',
        '2',
        '-subj',
        `/CN=${name}`,
        '-keyout',
        `${name}.key`,
        '-out',
        `${name}.crt`,
        ...more,
      ],
      { cwd: folder, stdio: 'pipe' },
    );
    writeFileSync(
      path(`${name}.pem`),
      readFileSync(path(`${name}.key`), 'utf8') + readFileSync(path(`${name}.crt`), 'utf8'),
    );
  };
  const signed = ['-CA', 'ca.crt', '-CAkey', 'ca.key', '-addext', 'basicConstraints=CA:FALSE'];
  make('ca');
  make('stranger');
  make('server', ...signed, '-addext', 'subjectAltName=DNS:localhost');
  make('client', ...signed);
  return { folder, path };
}
