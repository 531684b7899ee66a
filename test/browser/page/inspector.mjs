import { PopulatingCache, query } from 'hot-tree-cache'
import { mountInspector } from 'hot-tree-cache/inspector'

Object.assign(globalThis, { PopulatingCache, query, mountInspector })
