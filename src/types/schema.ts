// The types that infer a value from a schema and a literal path. Nothing here exists at run time.
import type { Readable } from '../engine/extension.js'
import type { AnyId, Id } from '../path/id.js'
import type { Path } from '../path/step.js'
import type { Populated } from './populated.js'

declare const target: unique symbol

/** A ref to a `Target`. Paths are typed through it. */
export type Ref<Target = unknown> = ({ $refPath: Path } | { $ref: string; $id: AnyId }) & {
  readonly [target]?: Target
}

/** A bare id that points at a `Target` by a relation. Paths are typed through it. */
export type RefId<Target, Spelling = Id> = Spelling & { readonly [target]?: Target }

/** What a `Ref` or a `RefId` points at, or `never` for any other type. */
export type TargetOf<Value> = Value extends unknown
  ? typeof target extends keyof Value
    ? string extends keyof Value
      ? never
      : Exclude<Value[typeof target], undefined>
    : never
  : never

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a cache without a schema is untyped
export type Untyped = any

/** The default of a type argument that the caller has not given. */
export type Unset = { readonly [target]: 'unset' }

type Follow<Value> = Value extends unknown
  ? [TargetOf<Value>] extends [never]
    ? Value
    : Follow<TargetOf<Value>>
  : never

type FieldOf<Holder, Key> = Holder extends null | undefined
  ? never
  : Key extends keyof Holder
    ? Holder[Key]
    : never

type ElementOf<List> = List extends readonly (infer Element)[] ? Element : never

type StepInto<Holder, Step> = Step extends `${infer Key}/${string}` | `${infer Key}[${string}]`
  ? ElementOf<Follow<FieldOf<Follow<Holder>, Key>>>
  : Step extends string
    ? FieldOf<Follow<Holder>, Step>
    : ElementOf<Follow<FieldOf<Follow<Holder>, keyof Step>>>

type Walk<Holder, Steps> = Steps extends readonly [infer First, ...infer Rest]
  ? Walk<StepInto<Holder, First>, Rest>
  : Holder

type Split<Text> = Text extends `${infer First}.${infer Rest}` ? [First, ...Split<Rest>] : [Text]

/** Whether a path says too little, or has escapes, so that nothing can be inferred from it. */
type IsOpaque<Given> = string extends Given
  ? true
  : Given extends `${string}\\${string}`
    ? true
    : Given extends readonly unknown[]
      ? number extends Given['length']
        ? true
        : false
      : false

type SlotAt<Schema, Given> = unknown extends Schema
  ? Untyped
  : true extends IsOpaque<Given>
    ? unknown
    : Walk<
        Schema,
        Given extends string ? Split<Given> : Given extends readonly unknown[] ? Given : [Given]
      >

/** The type of the value that a path leads to, through refs. */
export type ValueAt<Schema, Given> =
  unknown extends SlotAt<Schema, Given> ? SlotAt<Schema, Given> : Follow<SlotAt<Schema, Given>>

/** A type that only the caller can name. It is never inferred from what the result is assigned to. */
export type Named<Value> = [Value][Value extends unknown ? 0 : never]

/** What a read of a query gives. */
export interface QueryResult<Item = unknown> {
  readonly items: Item[]
  /** Whether there is a page after the last one that is joined here. */
  readonly hasMore: boolean
  /** How many rows the backend said it has, if it did. */
  readonly total: number | undefined
  readonly meta: Untyped
}

/** What a read of a view gives. */
export interface ViewResult<Item = unknown> {
  readonly items: Item[]
  /** How many rows on the device match, before `skip` and `limit`. */
  readonly total: number
  /** Whether more of those come after `items`. */
  readonly hasMore: boolean
  /** No row that matches can be missing. */
  readonly isComplete: boolean
}

/** What a read of a synced set gives. */
export interface SyncedResult<Item = unknown> {
  readonly items: Item[]
  /** How many `items` there are. */
  readonly total: number
  /** The set was downloaded to its end, and has lost no row since. */
  readonly isComplete: boolean
  /** When its last refresh ended, in ms since the epoch. */
  readonly syncedAt: number | undefined
}

type LastKey<Given> =
  LastStep<Given> extends infer Last ? (Last extends string ? Last : keyof Last) : never

/** The entities of a collection that is named, or else is the last key of a path. */
export type EntityOf<Schema, Given, Collection = string> = unknown extends Schema
  ? Untyped
  : (string extends Collection ? LastKey<Given> : Collection) extends infer Name extends
        keyof Schema
    ? ElementOf<Schema[Name]>
    : unknown

type ItemOf<Schema, Source> = Source extends { path: infer P; collection: infer Collection }
  ? EntityOf<Schema, P, Collection>
  : EntityOf<Schema, Source, Source>

type Found<Schema, Given, Spec> = Given extends Readable & { source: infer Source }
  ? ViewResult<Populated<ItemOf<Schema, Source>, Spec>>
  : Given extends Readable & { isSet: true }
    ? SyncedResult<Populated<ItemOf<Schema, Given>, Spec>>
    : Given extends Readable & { path: unknown; collection: unknown }
      ? QueryResult<Populated<ItemOf<Schema, Given>, Spec>>
      : Populated<ValueAt<Schema, Given>, Spec>

/** What a read gives: the type that the caller named, or else the one that the schema has. */
export type ReadValue<Value, Schema, Given, Spec = true> = [Value] extends [Unset]
  ? 0 extends 1 & Value
    ? Named<Value>
    : Found<Schema, Given, Spec> | undefined
  : Named<Value>

type LastStep<Given> = Given extends string
  ? Split<Given> extends [...unknown[], infer Last]
    ? Last
    : never
  : Given extends readonly [...unknown[], infer Last]
    ? Last
    : Given

type WithoutId<Entity> = Entity extends object
  ? Omit<Entity, '_id' extends keyof Entity ? '_id' : 'id'>
  : never

/** What can be put at a path. Under an id, the id may be left out. */
export type PutValue<Schema, Given> =
  | SlotAt<Schema, Given>
  | ValueAt<Schema, Given>
  | (LastStep<Given> extends `${string}/${string}` | object
      ? WithoutId<SlotAt<Schema, Given>>
      : never)

/** What can be merged into the value at a path. */
export type MergeValue<Schema, Given> = Partial<ValueAt<Schema, Given>>

/** A row is an object, so a path to a plain field has none. */
type RowOf<Value> = unknown extends Value
  ? Value
  : Extract<Value extends readonly (infer Row)[] ? Row : Value, object>

/** What the backend can push to a path: the entity there, or a row of the list there. */
export type RowValue<Schema, Given, Kind = 'whole'> = Kind extends 'part'
  ? Partial<RowOf<ValueAt<Schema, Given>>>
  : RowOf<PutValue<Schema, Given>>

/** What can be appended to the list at a path. */
export type AppendValue<Schema, Given> =
  unknown extends ValueAt<Schema, Given> ? unknown : ElementOf<ValueAt<Schema, Given>>
