import { compileMatch } from './filter.js'
import { compileSort } from './order.js'
import type { Compilers } from './selection.js'

export const COMPILERS: Compilers = { compileMatch, compileSort }
