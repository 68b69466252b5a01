// The table through which a standby, or anyone else, asks the leader to catch up.
import { Connection } from './connection.ts';

export class RequestTable {
  #open = new Map();
  #lastId = 0;

  constructor(readonly world) {}

  reachedFrom(process) {
    return {
      isAnnounced: true,
      ask: async (request, signal) => {
        const id = String(++this.#lastId);
        const entry = { request };
        await process.waitFor(signal, (resolve) => {
          this.#open.set(id, Object.assign(entry, { resolve }));
          for (const { events } of this.world.processes) events.requested.wake();
          return () => this.#open.delete(id);
        });
        return entry.answer;
      },
      listen: async (signal) => {
        const connection = new Connection(process, signal);
        return {
          unanswered: async () => {
            await connection.roundTrip('read requests');
            return new Map([...this.#open].map(([id, { request }]) => [id, request]));
          },
          answer: async (ids, answer) => {
            await connection.roundTrip('answer');
            for (const entry of ids.flatMap((id) => this.#open.get(id) ?? []))
              Object.assign(entry, { answer }).resolve();
          },
        };
      },
    };
  }
}
