// The types of what the outbox takes. Nothing here exists at run time.
import type { Named, ValueAt } from './schema.js'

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

type HasOneStep<Given> = Given extends readonly [infer Only]
  ? HasOneStep<Only>
  : Given extends `${string}${'.' | '/'}${string}` | object
    ? false
    : true

type Lacking<Schema, Key> = Key extends keyof Schema
  ? never
  : IsLiteral<Key> extends true
    ? Key
    : never

/** The collections that a path names and the schema lacks. An action such as `logout` names none. */
type Misspelt<Schema, Given, Kind> = unknown extends Schema
  ? never
  : Given extends unknown
    ? [Kind, HasOneStep<Given>] extends ['action', true]
      ? never
      : Lacking<Schema, FirstKey<Given>>
    : never

/**
 * The path, or else a message. In a generic function `Wrong` stays unresolved. No argument would
 * then fit a conditional type, but one does fit this indexed one.
 */
type Checked<Given, Wrong> =
  | { fits: Given }[[Wrong] extends [never] ? 'fits' : never]
  | Named<`The schema has no collection ${Wrong & string}`>

/**
 * A path that begins with a collection of the schema, or of which that cannot be told.
 * The second branch is never taken. It is where TypeScript infers `Given` from.
 */
export type KnownPath<Schema, Given, Kind = 'edit'> = [Given] extends [unknown]
  ? Checked<Given, Misspelt<Schema, Given, Kind>>
  : Given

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
export type Sendable<Entity> =
  // Only this one fits where the entity is a type parameter.
  Partial<Entity> | { [Field in keyof Entity]?: OrFile<Entity[Field]> }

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
