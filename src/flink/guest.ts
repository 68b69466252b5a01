// Runs inside Flink, in the Node that the bridge embeds. Script.java is the other side. A job's `import 'binfold'`
// leads here too.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Collation } from '../functions/mysql/collation.ts';
import type { PortableSession } from '../functions/mysql/session.ts';
import { FunctionRegistry } from '../functions/registry.ts';
import { bindView, sinkOfView, together, type ViewOutput, type ViewScope } from '../jobs/views/bind-view.ts';
import { bindJob, type BoundJob } from '../planner/bind/bind-job.ts';
import { choosePlan } from '../planner/plan-job.ts';
import type { JobPlan, SourceTraits, Table, TableColumn } from '../planner/plan.ts';
import { Settings } from '../planner/settings.ts';
import { withOpenFunctions } from '../runtime/functions/function-host.ts';
import { JobMetrics } from '../runtime/metrics.ts';
import type { Setting, Statement } from '../sql/ast.ts';
import { Decoder } from '../state/codec/decode.ts';
import { Encoder } from '../state/codec/encode.ts';
import { deferred } from '../support/deferred.ts';
import { messageOf, present } from '../support/errors.ts';
import type { LogFields, Logger } from '../support/logger.ts';
import { remembered } from '../support/memo.ts';
import { TimeZone } from '../types/time-zone.ts';
import type { Row, Value } from '../types/value.ts';
import type { ZoneRules } from '../types/zone-rules.ts';
import { fromCarrier, toCarrier } from './carrier.ts';
import type { Site } from './sites.ts';
import { Translation } from './translate.ts';

export * from '../functions/api.ts';

/** The job without its tables' options, and so without its secrets. */
export interface ShippedJob {
  readonly statements: readonly Statement[];
  readonly traits: readonly (readonly [table: string, SourceTraits])[];
  /** The encoded rows of the tables that travel with the job, in base64. */
  readonly constants: readonly (readonly [table: string, rows: string])[];
  readonly zone: { readonly name: string; readonly rules: ZoneRules | undefined };
  readonly views: ShippedViews | undefined;
  /** From 'pipeline.cached-files', in base64. */
  readonly files: readonly (readonly [name: string, content: string])[];
}

interface ShippedViews {
  /** This is an encoded `PortableSession`, in base64. */
  readonly session: string;
  readonly all: readonly { readonly scope: ViewScope; readonly output: ViewOutput }[];
}

/** `spelling` is how CREATE FUNCTION names a file. A file from --functions has none. */
export type ShippedModule = readonly [spelling: string | null, exports: Readonly<Record<string, unknown>>];

type Handler = (request: Decoder) => unknown;
type Folded = [format: number, rows: number, accumulator: unknown];

/** Of an accumulator in Flink's checkpoints. It rises with the state's format. */
const FORMAT = 1;

const log = (message: string, fields: LogFields = {}): void => console.error(JSON.stringify({ message, ...fields }));
const LOGGER: Logger = { info: log, warn: log };

export class Guest {
  readonly #encoder = new Encoder();
  readonly #closing = deferred();
  #running: Promise<void> | undefined;
  #handlers: readonly Handler[] = [];
  #exchange = Buffer.alloc(0);

  constructor(
    private readonly job: ShippedJob,
    private readonly modules: readonly ShippedModule[],
  ) {}

  /** As `close`, it resolves to what went wrong, or to an empty text. */
  open(): Promise<string> {
    const opened = deferred();
    this.#running = this.#run(opened.resolve);
    return Promise.race([opened.promise, this.#running]).then(() => '', messageOf);
  }

  close(): Promise<string> {
    this.#closing.resolve();
    return present(this.#running).then(() => '', messageOf);
  }

  reserve(bytes: number): ArrayBufferLike {
    if (bytes > this.#exchange.length) this.#exchange = Buffer.alloc(2 * bytes);
    return this.#exchange.buffer;
  }

  /** Reads the request from the shared memory, puts the answer there, and returns its length. */
  readonly call = (site: number, length: number): number => {
    const answer = this.#encoder.encode(present(this.#handlers[site])(new Decoder(this.#exchange.subarray(0, length))));
    this.reserve(answer.length);
    return answer.copy(this.#exchange);
  };

  async #run(onOpen: () => void): Promise<void> {
    const folder = mkdtempSync(join(tmpdir(), 'binfold-'));
    try {
      const plan = this.#plan(folder);
      const constants = new Map(this.job.constants);
      const rowsOf = ({ name }: Table): Row[] | undefined => {
        const rows = constants.get(name.text);
        return rows === undefined ? undefined : (new Decoder(Buffer.from(rows, 'base64')).value() as Row[]);
      };
      this.#handlers = new Translation(plan, { nameOf: () => undefined, rowsOf }).sites.all.map((site) =>
        handlerFor(site, plan),
      );
      await withOpenFunctions({ ...plan, folder, metrics: new JobMetrics() }, LOGGER, () => {
        onOpen();
        return this.#closing.promise;
      });
    } finally {
      rmSync(folder, { recursive: true });
    }
  }

  #plan(folder: string): JobPlan {
    const { statements, traits, views, files } = this.job;
    const registry = new FunctionRegistry();
    for (const [i, [spelling, exports]] of this.modules.entries()) {
      const module = { path: String(i), exports, digest: 'shipped' };
      if (spelling === null) registry.addExports(module);
      else registry.addFile(spelling, module);
    }
    for (const [i, [, content]] of files.entries()) writeFileSync(join(folder, String(i)), content, 'base64');
    const text = files.map(([name], i) => `name:"${name}",path:${i}`).join(';');
    const shipped: Setting = { kind: 'set', key: { text: 'pipeline.cached-files', at: 0 }, value: { text, at: 0 } };
    const byTable = new Map(traits);
    const { name, rules } = this.job.zone;
    const zone = rules ? TimeZone.ofRules(name, rules) : present(TimeZone.named(name));
    const traitsOf = (table: Table): SourceTraits => byTable.get(table.name.text) ?? traitsOfUnused(table.columns);
    const all = [...statements, shipped];
    return choosePlan(
      views ? bindViews(views, new Settings(all), registry, zone) : bindJob(all, { registry, zone, traitsOf }),
    );
  }
}

function bindViews(
  { session, all }: ShippedViews,
  settings: Settings,
  registry: FunctionRegistry,
  zone: TimeZone,
): BoundJob {
  const portable = new Decoder(Buffer.from(session, 'base64')).value() as PortableSession;
  const collations = new Map(portable.collations.map((facts) => [facts.name, new Collation(facts)]));
  const context = {
    registry,
    session: { ...portable.settings, zone, collationNamed: (name: string) => present(collations.get(name)) },
  };
  // Views share the steps over a table only where that is one object.
  const known = new Map<string, ViewScope['tables'][number]>();
  const views = all.map(({ scope, output }) => {
    const tables = scope.tables.map((own) => remembered(known, own.table.name.text, () => own));
    const bound = bindView({ ...scope, tables }, context);
    return { sink: sinkOfView(bound, output), planning: bound.planning };
  });
  return together(views, context, settings);
}

/** A table that only an unused view reads. */
function traitsOfUnused(columns: readonly TableColumn[]): SourceTraits {
  return { insertOnly: true, metadata: Object.fromEntries(columns.map(({ metadata = '', type }) => [metadata, type])) };
}

function handlerFor({ columns, argumentTypes, result, work, isVolatile }: Site, plan: JobPlan): Handler {
  const converters = argumentTypes.map(fromCarrier);
  const carried = toCarrier(result);
  const width = Math.max(-1, ...columns) + 1;
  const rowOf = (request: Decoder): Row => {
    const [args, row] = [request.value() as Row, new Array<Value>(width).fill(null)];
    for (const [i, index] of columns.entries()) row[index] = present(converters[i])(args[i] ?? null);
    if (isVolatile) plan.processingTime.epochMilli = Date.now();
    return row;
  };
  if (work.kind === 'scalar') return (request) => carried(work.compute(rowOf(request)));
  if (work.kind === 'table') return (request) => work.compute(rowOf(request)).map(carried);

  const { fold, hasResultWhenEmpty } = work;
  const encoder = new Encoder();
  return (request) => {
    const stored = request.value() as Uint8Array;
    const folded = stored.length > 0 ? new Decoder(stored).value() : [FORMAT, 0, fold.create()];
    let [, rows, accumulator] = folded as Folded;
    if ((folded as Folded)[0] !== FORMAT) throw new Error('This state is from a newer binfold. Upgrade this one.');
    while (!request.atEnd) {
      const weight = request.value() ? 1 : -1;
      fold.apply(accumulator, rowOf(request), weight);
      rows += weight;
      if (rows === 0) accumulator = fold.create();
    }
    const value = rows > 0 || hasResultWhenEmpty ? carried(fold.result(accumulator)) : null;
    return [encoder.encode([FORMAT, rows, accumulator]), value];
  };
}
