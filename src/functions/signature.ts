// Reads SQL type names at compile time, so that a function's TypeScript types follow from its SQL signature.
import type { Decimal } from '../types/decimal.ts';
import type { SqlType } from '../types/sql-type.ts';
import type { Instant, LocalDate, LocalDateTime, LocalTime } from '../types/temporal.ts';
import type { Value } from '../types/value.ts';

/** A SQL type as text, such as `'DECIMAL(10, 2) NOT NULL'`, or as data. An argument may also be `'ANY'`. */
export type TypeSpec = string | SqlType;

/** The TypeScript type of the values of a SQL type. */
export type ValueOf<T extends TypeSpec> = T extends string
  ? string extends T
    ? Value
    : Nullable<Uppercase<T>>
  : Value;

export type ValuesOf<T extends readonly TypeSpec[]> = { -readonly [I in keyof T]: ValueOf<T[I]> };

interface Scalars {
  ANY: NonNullable<Value>;
  BOOLEAN: boolean;
  TINYINT: number;
  SMALLINT: number;
  INT: number;
  INTEGER: number;
  BIGINT: bigint;
  FLOAT: number;
  REAL: number;
  DOUBLE: number;
  DECIMAL: Decimal;
  DEC: Decimal;
  NUMERIC: Decimal;
  CHAR: string;
  VARCHAR: string;
  STRING: string;
  BINARY: Uint8Array;
  VARBINARY: Uint8Array;
  BYTES: Uint8Array;
  DATE: LocalDate;
  TIME: LocalTime;
  TIMESTAMP: LocalDateTime;
  TIMESTAMP_LTZ: Instant;
  INTERVAL: number;
}

type Nullable<T extends string> = Trim<T> extends `${infer Base} NOT NULL` ? NonNull<Base> : NonNull<Trim<T>> | null;

type NonNull<T extends string> = T extends `ARRAY<${infer Element}>`
  ? readonly Nullable<Element>[]
  : T extends `MULTISET<${infer Element}>`
    ? ReadonlyMap<Nullable<Element>, number>
    : T extends `MAP<${infer Pair}>`
      ? MapOf<Split<Pair>>
      : T extends `ROW<${infer Fields}>` | `ROW(${infer Fields})`
        ? RowOf<Split<Fields>>
        : T extends `${string} WITH LOCAL TIME ZONE`
          ? Instant
          : FirstWord<T> extends keyof Scalars
            ? Scalars[FirstWord<T>]
            : never;

type MapOf<T> = T extends [infer K extends string, infer V extends string]
  ? ReadonlyMap<Nullable<K>, Nullable<V>>
  : never;

type RowOf<T extends string[]> = {
  readonly [I in keyof T]: Trim<T[I]> extends `${string} ${infer Type}` ? Nullable<Type> : never;
};

type FirstWord<T extends string> = T extends `${infer Head}(${string}`
  ? FirstWord<Head>
  : T extends `${infer Head} ${string}`
    ? Head
    : T;

type Trim<T extends string> = T extends ` ${infer Rest}` ? Trim<Rest> : T extends `${infer Rest} ` ? Trim<Rest> : T;

/** Splits at the commas outside brackets. `Open` has one element for each open bracket. */
type Split<
  T extends string,
  Open extends 1[] = [],
  Part extends string = '',
  Parts extends string[] = [],
> = T extends `${infer Next}${infer Rest}`
  ? [Next, Open] extends [',', []]
    ? Split<Rest, [], '', [...Parts, Part]>
    : Split<
        Rest,
        Next extends '<' | '(' ? [1, ...Open] : Next extends '>' | ')' ? Pop<Open> : Open,
        `${Part}${Next}`,
        Parts
      >
  : [...Parts, Part];

type Pop<T extends 1[]> = T extends [1, ...infer Rest extends 1[]] ? Rest : [];
