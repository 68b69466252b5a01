// Binds one query as a view over given tables, with no server.
import { FunctionRegistry } from '../../../src/functions/registry.ts';
import { bindView, sinkOfView, together } from '../../../src/jobs/views/bind-view.ts';
import { SourceTables } from '../../../src/jobs/views/source-tables.ts';
import { Settings } from '../../../src/planner/settings.ts';
import { parseViewsFile } from '../../../src/sql/mysql/parse-views.ts';
import { viewsFile } from './oracle.ts';

export class OfflineViews {
  readonly #context;
  readonly #tables;

  constructor(schemas, session) {
    const known = new SourceTables();
    this.#context = { registry: new FunctionRegistry(), session };
    this.#tables = schemas.map((schema) => known.tableOf({ ...schema, at: 0 }, schema.name));
  }

  /** `queries` are by the views' names. Each may read those before it. */
  bind(queries) {
    const { views } = parseViewsFile(viewsFile(queries), new Set(this.#context.session.sqlMode));
    const scope = {
      database: this.#tables[0]?.name.database.text ?? 'app',
      functions: [],
      tables: this.#tables,
      serverViews: [],
    };
    return views.map((view, i) => ({ view, ...bindView({ ...scope, views: views.slice(0, i + 1) }, this.#context) }));
  }

  /** `outputs` has the table of each bound view. */
  together(bound, outputs) {
    const views = bound.map((own, i) => ({ sink: sinkOfView(own, outputs[i]), planning: own.planning }));
    return together(views, this.#context, new Settings([]));
  }
}
