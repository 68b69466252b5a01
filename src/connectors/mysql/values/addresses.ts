// MariaDB's UUID, INET4 and INET6, printed as the server prints them.

export function formatUuid(bytes: Buffer): string {
  return bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function formatInet4(bytes: Buffer): string {
  return bytes.join('.');
}

/** Unlike RFC 5952, the server also shortens a single zero group, and keeps the old form `::1.2.3.4`. */
export function formatInet6(bytes: Buffer): string {
  const groups = Array.from({ length: 8 }, (_, i) => bytes.readUInt16BE(2 * i));
  let [start, length] = [0, 0];
  for (let [end, run] = [1, 0]; end <= groups.length; end++) {
    run = groups[end - 1] === 0 ? run + 1 : 0;
    if (run > length) [start, length] = [end - run, run];
  }
  const spell = (part: number[]): string => part.map((group) => group.toString(16)).join(':');
  if (length === 0) return spell(groups);
  if (start === 0 && (length === 6 || (length === 5 && groups[5] === 0xffff)))
    return `::${length === 5 ? 'ffff:' : ''}${formatInet4(bytes.subarray(12))}`;
  return `${spell(groups.slice(0, start))}::${spell(groups.slice(start + length))}`;
}
