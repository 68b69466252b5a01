import { collectRows } from '../../functions/user-calls.ts';
import { functionFailure } from '../../functions/user-code.ts';
import { present } from '../../support/errors.ts';
import { rowOf } from '../../types/sql-type.ts';
import type { Row } from '../../types/value.ts';
import type { Connector } from '../connector.ts';
import { LOOKUP_OPTIONS, readLookupSettings } from '../lookup.ts';
import { NO_FINDINGS } from '../source.ts';

export const functionConnector: Connector = {
  names: ['function'],
  uses: ['lookups'],
  options: [
    {
      keys: ['function'],
      help: "A function made by `defineLookup`. It takes the table's PRIMARY KEY, and gives rows of all its columns.",
    },
    ...LOOKUP_OPTIONS,
  ],
  traits: (options) => ({
    insertOnly: false,
    metadata: {},
    lookupFunction: { text: options.require('function'), at: options.placeOf('function') },
  }),
  connect: ({ lookups }) => ({
    lookups: lookups.map(({ plan, options }) => ({
      plan,
      identity: options.require('function'),
      settings: readLookupSettings(options),
      check: NO_FINDINGS,
      open: () => async (key, timeout) => {
        try {
          return collectRows(
            await present(plan.definition).lookup([...key], timeout),
            rowOf(plan.table.columns),
          ) as Row[];
        } catch (error) {
          throw functionFailure(options.require('function'), 'lookup', error);
        }
      },
    })),
  }),
};
