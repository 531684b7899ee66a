// The type of a value after a literal populate spec. Nothing here exists at run time.
import type { TargetOf } from './schema.js'

type Words<Text> = Text extends `${infer First} ${infer Rest}`
  ? Words<First> | Words<Rest>
  : Text extends readonly (infer Each)[]
    ? Words<Each>
    : Exclude<Text, ''>

/** One path of a spec with its options. A path that is not a literal names nothing. */
type Entry<Path, Options> = Path extends string
  ? string extends Path
    ? never
    : [Path, Options]
  : never

type Entries<Spec> = Spec extends string
  ? Entry<Words<Spec>, unknown>
  : Spec extends readonly (infer Each)[]
    ? Entries<Each>
    : Spec extends { path: infer Path }
      ? Entry<Words<Path>, Spec extends { options: infer Inner } ? Spec & Inner : Spec>
      : never

type At<All, Key> = All extends [`${Key & (string | number)}` | '$*', infer Options]
  ? [Options]
  : never

type Below<All, Key> = All extends [`${infer First}.${infer Rest}`, infer Options]
  ? First extends `${Key & (string | number)}` | '$*'
    ? [Rest, Options]
    : never
  : never

type Apply<Value, All> = [All] extends [never]
  ? Value
  : Value extends readonly (infer Element)[]
    ? Apply<Element, All>[]
    : Value extends Map<infer Key, infer Field>
      ? Map<Key, Fill<Field, At<All, string>, Below<All, string>>>
      : Value extends object
        ? { [Key in keyof Value]: Fill<Value[Key], At<All, Key>, Below<All, Key>> }
        : Value

type Fill<Field, Own, Rest> = [Own] extends [never]
  ? Apply<Field, Rest>
  : Own extends [infer Options]
    ? Linked<Field, Options, Rest>
    : never

type Linked<Field, Options, Rest> = Field extends readonly (infer Element)[]
  ? Options extends { count: true }
    ? number
    : Options extends { justOne: true }
      ? One<Element, Options, Rest> | null
      : (Element extends readonly unknown[]
          ? Linked<Element, Options, Rest>
          : Options extends { retainNullValues: true } | { transform: unknown }
            ? One<Element, Options, Rest>
            : NonNullable<One<Element, Options, Rest>>)[]
  : Field extends null | undefined
    ? Field
    : Options extends { justOne: false }
      ? NonNullable<One<Field, Options, Rest>>[]
      : One<Field, Options, Rest>

/** A target may be missing, so it may be `null`. */
type One<Link, Options, Rest> = Options extends { transform: (...args: never) => infer Result }
  ? Result
  : [TargetOf<Link>] extends [never]
    ? Unlinked<Link, Options, Rest>
    : | Shaped<TargetOf<Link>, Options, Rest>
      | null
      | (Options extends { keepUnresolved: true } ? Link : never)

/** A map of links is populated entry by entry, and anything else is an embedded document. */
type Unlinked<Value, Options, Rest> =
  Value extends Map<infer Key, infer Field>
    ? Map<Key, Linked<Field, Options, Rest>>
    : string extends keyof Value
      ? [TargetOf<Value[keyof Value]>] extends [never]
        ? Shaped<Value, Options, Rest>
        : { [Key in keyof Value]: Linked<Value[Key], Options, Rest> }
      : Shaped<Value, Options, Rest>

type Shaped<Target, Options, Rest> = Apply<
  Options extends { select: infer Select } ? Selected<Target, Fields<Select>> : Target,
  Rest | (Options extends { populate: infer Nested } ? Entries<Nested> : never)
>

/** A selection as words, where a minus excludes. */
type Fields<Select> = Select extends string | readonly unknown[]
  ? Words<Select>
  : {
      [Key in keyof Select & string]: Select[Key] extends 0 | false ? `-${Key}` : Key
    }[keyof Select & string]

type Selected<Target, All> = string extends All
  ? Target
  : Exclude<All, `${'-' | '+'}${string}`> extends infer Kept
    ? Omit<
        [Kept] extends [never]
          ? Target
          : Pick<Target, keyof Target & (Top<Kept> | Plus<All> | '_id' | 'id')>,
        Minus<All>
      >
    : never

type Top<Field> = Field extends `${infer First}.${string}` ? First : Field
type Plus<Field> = Field extends `+${infer Name}` ? Name : never
type Minus<Field> = Field extends `-${infer Name}` ? Name : never

/** The type of a document, or of a list of them, with the fields that `Spec` names filled in. */
export type Populated<Value, Spec> = unknown extends Value
  ? Value
  : Value extends readonly (infer Element)[]
    ? [Entries<Spec>] extends [never]
      ? Value
      : Apply<[TargetOf<Element>] extends [never] ? Element : TargetOf<Element>, Entries<Spec>>[]
    : Apply<Value, Entries<Spec>>
