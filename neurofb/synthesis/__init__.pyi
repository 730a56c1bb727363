from .gains import load_gains as load_gains
from .gains import save_gains as save_gains
from .samples import load_data as load_data
