// A built job is SQL text. Every step of the builder adds a view to it, so there is one planner and one engine.
import { CONNECTORS, Registry } from '../connectors/registry.ts';
import { withPlaceholders } from '../connectors/table-options.ts';
import type { FunctionDefinition } from '../functions/define.ts';
import { plannerAfter } from '../planner/bind/bind-job.ts';
import type { Insert } from '../sql/ast.ts';
import { parseJob } from '../sql/parse-job.ts';
import type { Field } from '../types/sql-type.ts';
import { TimeZone } from '../types/time-zone.ts';
import type { ChangeStream } from './change-stream.ts';
import { registryOf, withPlace } from './in-process.ts';
import { programConnector, type ProgramRows } from './program-connector.ts';

export class Script {
  text = '';
  readonly sources = new Map<string, ProgramRows>();
  readonly sinks = new Map<string, ChangeStream>();
  readonly functions: Record<string, unknown>;
  #names = 0;

  constructor(functions: object) {
    this.functions = { ...functions };
  }

  add(statements: string): void {
    // On its own line, in case the statements end with a comment.
    this.text += `${statements}\n;\n`;
  }

  newName(kind: string): string {
    return `${kind}_${++this.#names}`;
  }

  addFunction(definition: FunctionDefinition): string {
    const name = this.newName('function');
    this.functions[name] = definition;
    return name;
  }

  /** Plans the query at once, so that a mistake is thrown by the call that made it. */
  addView(query: string): { name: string; fields: readonly Field[] } {
    const name = this.newName('step');
    const sql = `${this.text}INSERT INTO ${name} ${query}`;
    const connectors = new Registry(withPlaceholders({}), [
      ...CONNECTORS,
      programConnector(this.sources, this.sinks, AbortSignal.abort()),
    ]);
    try {
      const statements = parseJob(sql);
      const environment = {
        registry: registryOf(this.functions, ''),
        zone: TimeZone.UTC,
        traitsOf: connectors.traitsOf.bind(connectors),
      };
      const fields = plannerAfter(statements.slice(0, -1), environment).query(
        (statements.at(-1) as Insert).query,
      ).fields;
      this.add(`CREATE VIEW ${name} AS ${query}`);
      return { name, fields };
    } catch (error) {
      throw withPlace(error, sql);
    }
  }
}
