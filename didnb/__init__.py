from didnb.errors import DidError, DidWarning
from didnb.methods.att_gt.result import att_gt
from didnb.spec import Spec
