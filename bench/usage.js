// Loaded ahead of a command, to print its CPU time and its peak memory, which cannot be asked for once it has ended.
import { readFileSync, writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  process.on('exit', () => {
    const { user, system } = process.cpuUsage();
    const [, kilobytes] = /VmHWM:\s+(\d+)/.exec(readFileSync('/proc/self/status', 'utf8')) ?? [];
    writeSync(2, `\nUsage: ${(user + system) / 1e6} s, ${Number(kilobytes) / 1024} MB\n`);
  });
}
