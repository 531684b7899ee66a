// The types of what the outbox takes. Nothing here exists at run time.
import type { Untyped, ValueAt } from './schema.js'

type Head<Text> = Text extends `${infer First}.${string}` ? First : Text
type NameOf<Step> = Step extends string
  ? Head<Step> extends `${infer Key}/${string}` | `${infer Key}[${string}`
    ? Key
    : Head<Step>
  : keyof Step
type FirstStep<Given> = Given extends readonly [infer First, ...unknown[]] ? First : Given
type FirstKey<Given> = Given extends readonly unknown[]
  ? number extends Given['length']
    ? string
    : NameOf<FirstStep<Given>>
  : NameOf<Given>

/** Text such as `${string}`, of which nothing is known, is the key of no required field. */
type IsLiteral<Key> = Key extends string
  ? Key extends `${string}\\${string}`
    ? false
    : Record<never, never> extends Record<Key, 1>
      ? false
      : true
  : false

/** An action such as `logout` need not be in the schema. */
type IsExempt<Given, Kind> = Kind extends 'action'
  ? Given extends `${string}${'.' | '/'}${string}` | object
    ? false
    : true
  : false

/** Fits a path that begins with a collection of the schema, or of which that cannot be told. */
export type KnownPath<Schema, Given, Kind = 'edit'> = unknown extends Schema
  ? unknown
  : IsExempt<Given, Kind> extends true
    ? unknown
    : [IsLiteral<FirstKey<Given>>] extends [true]
      ? [FirstKey<Given>] extends [keyof Schema]
        ? unknown
        : { 'The schema has no such collection': FirstKey<Given> }
      : unknown

type OrFile<Field> =
  | Field
  | (string extends Field
      ? Blob
      : NonNullable<Field> extends readonly (infer Each)[]
        ? string extends Each
          ? (Each | Blob)[]
          : never
        : never)

/** Some fields of an entity. Where the backend gives text, such as a URL, a file can be sent. */
export type Sendable<Entity> = 0 extends 1 & Entity
  ? Untyped
  : { [Field in keyof Entity]?: OrFile<Entity[Field]> }

type WithoutName<Text> = Text extends `${infer First}.${infer Rest}`
  ? Rest extends `${string}.${string}`
    ? `${First}.${WithoutName<Rest>}`
    : Rest extends `${string}/${string}`
      ? Text
      : First
  : Text

/** The entity that an action's path is about. */
export type ActionTarget<Schema, Given> = ValueAt<
  Schema,
  Given extends readonly [infer First, ...infer Middle, string]
    ? [First, ...Middle]
    : WithoutName<Given>
>
