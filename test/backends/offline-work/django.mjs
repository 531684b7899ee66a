import { testActions } from './django-actions.mjs'
import { testFiles } from './django-files.mjs'
import { testVersions } from './django-versions.mjs'

export function testOfflineWork(context) {
  testActions(context)
  testFiles(context)
  testVersions(context)
}
